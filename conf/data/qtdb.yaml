_target_: ecgsr.data.ecg.qtdb.QtdbDataModule
root: null # by default $ECGSR_DATA/qtdb
noise_root: null # by default $ECGSR_DATA/nstdb
protocol: deepfilter
noise_channel: 0 # of bw, for training; the benchmark pools a run with 0 and one with 1
batch_size: 64
num_workers: null # several for a GPU, none on a CPU
seed: ${seed}
