# What the user docs of each release show, gathered by scripts/released.py. Take a name out only with an
# upgrade step in CHANGELOG.md. An argument that ends in = is optional, and those after * are given by name.
commands:
  ecgsr: ''
  ecgsr beat: --beats --fs --full-names --gain --jobs --leads --model --output --overwrite --report --scheduler
    --separator --skip-done --time-column --units -o
  ecgsr bench: --callable --condition --device --limit --method --model --noise-root --output --overwrite --root
    --split -o
  ecgsr compare: --metrics --output --overwrite --pool -o
  ecgsr data: ''
  ecgsr data fetch: --overwrite --root --url
  ecgsr enhance: --device --format --fs --full-names --gain --jobs --keep-text --leads --model --output --output-fs
    --overwrite --report --scheduler --separator --skip-done --std --time-column --units -o
  ecgsr export: --many-leads --onnx --output --overwrite --summary -o
  ecgsr info: --fs --gain --leads --separator --time-column --units
  ecgsr live: --device --fs --gain --leads --lsl --model --output-fs --separator --std --time-column --units
  ecgsr map: --apd --device --format --fs --full-names --gain --jobs --leads --model --output --overwrite --report
    --scheduler --separator --skip-done --time-column --units --window -o
  ecgsr measure: --every --fs --full-names --gain --jobs --leads --output --overwrite --pictures --scheduler --separator
    --skip-done --time-column --units -o
  ecgsr models: ''
  ecgsr rhythm: --beats-from --episodes-from --every --fs --full-names --gain --jobs --leads --output --overwrite
    --report --scheduler --separator --skip-done --time-column --units -o
configs:
  callbacks/default: ''
  callbacks/early_stopping: ''
  data/beat_marks: batch_size num_workers root seed shares.test_beats shares.test_noise
  data/chapman: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p field.fs
    field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen noise_root num_workers protocol
    root seed
  data/cudb: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p field.fs
    field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen noise_root num_workers protocol
    root seed
  data/icu_vt: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p field.fs
    field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen noise_root num_workers protocol
    root seed
  data/map: batch_size channel fold folds fs noise num_workers root seed
  data/map_simulated: batch_size beats fold folds noise num_workers patients seed
  data/mcsharry: batch_size beats num_workers seed tau
  data/mitdb: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p field.fs
    field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen noise_root num_workers protocol
    root seed
  data/mixed: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p field.fs
    field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen noise_root num_workers protocol
    seed weights
  data/ptbxl: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p field.fs
    field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen noise_root num_workers protocol
    root seed train_classes
  data/qtdb: batch_size noise_channel noise_root num_workers protocol root seed
  data/recordings: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p
    field.fs field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen fs leads max_pieces
    noise_root num_workers patient protocol root seed units
  data/simulated: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p
    field.fs field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen noise_root num_workers
    protocol records seed
  data/vfdb: batch_size dcae dcae.clean_share dcae.missing_lead dcae.missing_rate field field.dissociated_p field.fs
    field.leads field.small_waves field.small_waves_from_epoch field.snr_db field.widen noise_root num_workers protocol
    root seed
  data/wave_marks: batch_size num_workers root seed
  data/wearable: batch_size fs lead num_workers root seed units
  evaluate: hydra.run.dir hydra.sweep.dir run
  experiment/beat_delineator: ''
  experiment/beat_detector: ''
  experiment/beat_labeller: ''
  experiment/beat_prior: ''
  experiment/checker: ''
  experiment/dcae_ablation: ''
  experiment/dcae_narrow: ''
  experiment/demo: ''
  experiment/enhancer: ''
  experiment/enhancer_dcae: ''
  experiment/enhancer_deepfilter: ''
  experiment/enhancer_msecg: ''
  experiment/few_leads: ''
  experiment/finetune: ''
  experiment/many_leads: ''
  experiment/map_shipped: ''
  launcher/joblib: ''
  launcher/slurm: ''
  logger/csv: name
  logger/wandb: entity group name offline project tags
  model/bandpass_cubic: ''
  model/beat_delineator: lr optimizer schedule weight_decay width
  model/beat_detector: classes lr optimizer schedule weight_decay widths
  model/beat_labeller: dropout lr optimizer schedule weight_decay width
  model/beat_mean: ''
  model/beat_prior: rank
  model/beta_vae: lr optimizer schedule weight_decay
  model/butterworth: ''
  model/checker: lr optimizer schedule weight_decay width
  model/cubic: ''
  model/dcae_sr: denoising dropout fan_in_scaling gradient_clip last_tanh loss low_target lr optimizer schedule
    sr_decoder weight_decay width
  model/enhancer: block compared cues fade_buried_waves inner_mixers lr optimizer protocol schedule small_wave_weight
    stages weight_decay widths
  model/fa: known_noise rank
  model/map_unet: lr optimizer schedule weight_decay widths
  model/mog_fa: known_noise rank
  model/oracle_bayes: known_noise
  model/set_vae: known_noise lr optimizer schedule weight_decay
  model/wiener: taps
  resume: resume
  search/beta_vae: ''
  search/gradient: ''
  search/mog_fa: ''
  search/wiener: ''
  shared/ecg_records: batch_size dcae dcae.missing_lead field protocol seed
  train: checkpoint_minutes compile hydra.run.dir hydra.sweep.dir init objective resume seed
  trainer/ddp: accelerator accumulate_grad_batches devices gpus max_epochs max_steps num_nodes precision strategy
  trainer/default: accelerator accumulate_grad_batches devices gpus max_epochs max_steps precision
members:
  ecgsr.Recording: annotations band duration from_mne from_pandas from_wfdb fs leads original plot quality signal
    start std to_mne to_pandas to_wfdb trusted
  ecgsr.Stream: flush fs output_fs push
  ecgsr.canonical_beat: band beat_numbers beats dropped fs heart_rate intervals_ms labels lead plot r_index r_peaks
    r_times reasons rr_ms signal status std tau time_ms used warnings waves why_dropped
  ecgsr.data.base.SignalDataModule: batch_size batches groups make_examples num_workers seed task
  ecgsr.data.ecg.EcgDataModule: batch_size batches entries fingerprint groups load make_examples name needs_recorded_noise
    noise noise_root num_workers protocol seed task
  ecgsr.data.protocols.base.Entry: groups id leads narrow_band patient source weight
  ecgsr.enhance: annotations band duration from_mne from_pandas from_wfdb fs leads original plot quality signal
    start std to_mne to_pandas to_wfdb trusted
  ecgsr.example: annotations band duration from_mne from_pandas from_wfdb fs leads original plot quality signal
    start std to_mne to_pandas to_wfdb trusted
  ecgsr.measure: axes_deg beat heart_rate intervals_ms plot r_index r_peaks r_times reasons st_mv status warnings
    waves
  ecgsr.measure_map: alternans apd_ms apd_note apd_std_ms cleaned cycle_ms di_ms fs patients plot restitution signal
    std summary to_pandas unit upstroke_ms
  ecgsr.modules.base.FittedMethod: baseline check_data data estimate export figure fit mixed_precision monitor scores
    store task trainer
  ecgsr.modules.base.GradientMethod: baseline check_data data estimate export figure loss lr mixed_precision monitor
    scores task trainer
  ecgsr.modules.ecg.EcgMethod: baseline check_data data estimate export figure input_form mixed_precision monitor
    scores task
  ecgsr.modules.ecg.InputForm: fs leads preprocessing seconds window
  ecgsr.read: annotations band duration from_mne from_pandas from_wfdb fs leads original plot quality signal start
    std to_mne to_pandas to_wfdb trusted
  ecgsr.rhythm: beats episodes plot start summary summary_every
python:
  ecgsr.EcgsrError: ''
  ecgsr.EcgsrWarning: ''
  ecgsr.Recording: signal fs leads= * std= start= trusted= quality= annotations= band= original=
  ecgsr.Recording.from_mne: raw * leads=
  ecgsr.Recording.from_pandas: table * fs= units= leads= gain= time_column=
  ecgsr.Recording.from_wfdb: record * units= leads= gain=
  ecgsr.Recording.plot: start= duration= * leads= show=
  ecgsr.Recording.to_mne: ''
  ecgsr.Recording.to_pandas: '* std= trusted= quality='
  ecgsr.Recording.to_wfdb: name=
  ecgsr.Stream: fs leads * model= device= output_fs=
  ecgsr.Stream.flush: ''
  ecgsr.Stream.push: samples
  ecgsr.canonical_beat: rec * lead= model= beats=
  ecgsr.clean: signal sampling_rate * model= device=
  ecgsr.data.base.SignalDataModule: batch_size= num_workers= seed=
  ecgsr.data.base.SignalDataModule.batches: split batch_size=
  ecgsr.data.base.SignalDataModule.make_examples: split
  ecgsr.data.base.noise_rng: seed split
  ecgsr.data.ecg: ''
  ecgsr.data.ecg.EcgDataModule: protocol= dcae= field= noise_root=
  ecgsr.data.ecg.EcgDataModule.batches: split batch_size=
  ecgsr.data.ecg.EcgDataModule.entries: split
  ecgsr.data.ecg.EcgDataModule.fingerprint: entry
  ecgsr.data.ecg.EcgDataModule.load: entry
  ecgsr.data.ecg.EcgDataModule.make_examples: split
  ecgsr.data.ecg.EcgDataModule.noise: split
  ecgsr.data.ecg.file_stamp: path
  ecgsr.data.protocols.base: ''
  ecgsr.data.protocols.base.Entry: id patient groups= leads= source= weight= narrow_band=
  ecgsr.denoise_map: beats fs * model= device=
  ecgsr.ecg.simulate: ''
  ecgsr.ecg.simulate.simulate_ecg: rng seconds= fs= rhythm=
  ecgsr.enhance: rec * model= device= output_fs=
  ecgsr.evaluate: ''
  ecgsr.example: ''
  ecgsr.find_beats: rec
  ecgsr.io.list_recordings: path * exclude=
  ecgsr.measure: rec * every= beats=
  ecgsr.measure_map: beats fs * apd= patients= model= device=
  ecgsr.modules.base: ''
  ecgsr.modules.base.FittedMethod: ''
  ecgsr.modules.base.FittedMethod.baseline: data
  ecgsr.modules.base.FittedMethod.check_data: data
  ecgsr.modules.base.FittedMethod.estimate: batch
  ecgsr.modules.base.FittedMethod.export: ''
  ecgsr.modules.base.FittedMethod.figure: batch output
  ecgsr.modules.base.FittedMethod.fit: data
  ecgsr.modules.base.FittedMethod.scores: data
  ecgsr.modules.base.FittedMethod.store: ''
  ecgsr.modules.base.GradientMethod: lr= optimizer= schedule= weight_decay=
  ecgsr.modules.base.GradientMethod.baseline: data
  ecgsr.modules.base.GradientMethod.check_data: data
  ecgsr.modules.base.GradientMethod.estimate: batch
  ecgsr.modules.base.GradientMethod.export: ''
  ecgsr.modules.base.GradientMethod.figure: batch output
  ecgsr.modules.base.GradientMethod.loss: batch
  ecgsr.modules.base.GradientMethod.scores: data
  ecgsr.modules.ecg: ''
  ecgsr.modules.ecg.EcgMethod: ''
  ecgsr.modules.ecg.EcgMethod.baseline: data
  ecgsr.modules.ecg.EcgMethod.check_data: data
  ecgsr.modules.ecg.EcgMethod.estimate: batch
  ecgsr.modules.ecg.EcgMethod.export: ''
  ecgsr.modules.ecg.EcgMethod.figure: batch output
  ecgsr.modules.ecg.EcgMethod.input_form: data
  ecgsr.modules.ecg.EcgMethod.scores: data
  ecgsr.modules.ecg.InputForm: fs leads= seconds= preprocessing=
  ecgsr.modules.ecg.InputForm.window: upsampled source_fs
  ecgsr.read: path * fs= units= leads= gain= time_column= separator=
  ecgsr.rhythm: rec * beats= episodes=
  ecgsr.train: ''
  ecgsr.write: rec path * overwrite= std= keep_text=
