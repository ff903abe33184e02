_target_: ecgsr.data.beats.mcsharry.McSharryData
beats: 20 # of each recording; a range such as [1,20] varies it
tau: [2, 20] # 1 over the noise of a beat, in 1/mV; one number, or a range to draw from
noise_length_ms: 5 # of the Matérn 3/2 covariance K
train: 4000 # recordings
val: 500
test: 1000
batch_size: 128
num_workers: 0
seed: ${seed}
