# Settings of every data set of 10 s ECG records.
protocol: dcae # dcae, field or msecg
noise_root: null # NSTDB, for field and msecg; by default $ECGSR_DATA/nstdb
dcae:
  clean_share: 0.4
  missing_lead: null # zeroed in test inputs, with probability missing_rate
  missing_rate: 0.2
field:
  # Validation and test, and training if widen is false.
  leads: 12 # or 1, for lead I
  fs: 50
  snr_db: 6 # null adds no noise
  widen: true # augment: train on every rate, set of leads and kind of noise, with the settings below
  repeats: 1 # passes over the records in an epoch
  lead_counts: any # any, few (1 to 3) or many (4 to 12)
  recorded_noise_only: 0.4 # the share of examples with no noise but NSTDB's, and no mishap
  bursts: 0.0 # the share of noisy examples whose noise lasts for only part of them
  st_shifts: 0.15 # the share that get an ST shift
  dissociated_p: 0.0 # the share of twelve-lead records that get P waves at their own rate
  rare_p: 0.0 # the share of the others that get simulated ones, of any axis and often broad, notched or unsteady
  small_waves: 0.0 # the share of twelve-lead records that get one kind of small wave; see model.small_wave_weight
  small_waves_from_epoch: 0 # earlier epochs have none; the first is 0
  noise_weights: {} # how many times as often a family is drawn, as in +data.field.noise_weights.muscle=2
batch_size: 8
num_workers: null # several for a GPU, none on a CPU
seed: ${seed}
