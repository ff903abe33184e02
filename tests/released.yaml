# What the first release (7504393) offered. Add what later ones offer, and never take anything out.
# An argument that ends in = is optional, and those after * are given by name.
python:
  ecgsr.EcgsrError: ''
  ecgsr.EcgsrWarning: ''
  ecgsr.Recording: signal fs leads= * std= start=
  ecgsr.canonical_beat: rec * lead= model=
  ecgsr.denoise_map: beats fs * model= device=
  ecgsr.enhance: rec * model= device=
  ecgsr.read: path * fs= units= leads=
  ecgsr.write: rec path * overwrite= std=
  ecgsr.__version__: ''
  ecgsr.train.main: ''
  ecgsr.evaluate.main: ''
  ecgsr.io.list_recordings: path * exclude=
  ecgsr.data.base.noise_rng: seed split
  ecgsr.data.ecg.file_stamp: path
  ecgsr.data.ecg.EcgDataModule: protocol= dcae= field= noise_root=
  ecgsr.data.protocols.base.Entry: id patient groups= leads= source=
  ecgsr.modules.base.GradientMethod: lr= optimizer= schedule= weight_decay=
  ecgsr.modules.base.FittedMethod: ''
  ecgsr.data.base.SignalDataModule: batch_size= num_workers= seed=
  ecgsr.modules.ecg.EcgMethod: ''
  ecgsr.modules.ecg.interpolate: signal length
  ecgsr.Recording.duration: ''
  ecgsr.modules.ecg.EcgMethod.estimate: batch
  ecgsr.modules.ecg.EcgMethod.scores: data
  ecgsr.modules.ecg.EcgMethod.monitor: ''
  ecgsr.modules.ecg.EcgMethod.check_data: data
  ecgsr.modules.ecg.EcgMethod.baseline: data
  ecgsr.modules.ecg.EcgMethod.figure: batch output
  ecgsr.modules.ecg.EcgMethod.task: ''
  ecgsr.modules.base.GradientMethod.loss: batch
  ecgsr.modules.base.FittedMethod.fit: data
  ecgsr.modules.base.FittedMethod.store: ''
  ecgsr.data.base.SignalDataModule.make_examples: split
  ecgsr.data.base.SignalDataModule.batches: split batch_size=
  ecgsr.data.base.SignalDataModule.groups: ''
  ecgsr.data.ecg.EcgDataModule.entries: split
  ecgsr.data.ecg.EcgDataModule.load: entry
  ecgsr.data.ecg.EcgDataModule.fingerprint: entry
  ecgsr.data.ecg.EcgDataModule.needs_recorded_noise: ''
  ecgsr.data.maps.recorded.MapData: root= fs= channel=
  ecgsr.data.maps.simulated.SimulatedMapData: patients= beats= varied=
  ecgsr.data.beats.mcsharry.McSharryData: beats= tau= noise_length_ms= train= val= test= batch_size= num_workers= seed=
  ecgsr.data.ecg.ptbxl.PtbxlDataModule: root= train_classes=
  ecgsr.data.ecg.qtdb.QtdbDataModule: root= noise_root= noise_channel= protocol=
  ecgsr.data.ecg.recordings.RecordingsDataModule: root= patient= fs= units= leads= max_pieces= protocol=
  ecgsr.data.ecg.simulated.SimulatedDataModule: records=
  ecgsr.data.beats.wearable.WearableData: root= lead= fs= units= seconds= max_beats= delineate= batch_size= num_workers=
    seed=
  ecgsr.modules.beat_base.BeatMean: ''
  ecgsr.modules.beat_estimators.BeatPriorMethod: rank= components= iterations=
  ecgsr.modules.beat_estimators.FactorAnalysis: known_noise= rank= components= iterations=
  ecgsr.modules.beat_estimators.OracleBayes: known_noise=
  ecgsr.modules.beta_vae.BetaVAEMethod: latent= beta= beta_cycles= beta_ramp=
  ecgsr.modules.dcae_sr.DcaeSrModule: width= dropout= loss= low_target= denoising= sr_decoder= last_tanh=
  ecgsr.modules.ecg.BandpassCubic: low_hz= high_hz=
  ecgsr.modules.ecg.Cubic: ''
  ecgsr.modules.ecg.Wiener: taps= ridge=
  ecgsr.modules.enhancer.EnhancerModule: widths stages protocol= peak_weight= compared= cues= serves= block=
    inner_mixers=
  ecgsr.modules.map_butterworth.Butterworth: order= high_pass= low_pass=
  ecgsr.modules.map_unet.MapUNetMethod: widths= finishing=
  ecgsr.modules.set_vae.SetVaeMethod: known_noise= latent= features= hidden=
  ecgsr.training.loggers.WandbRunLogger: save_dir name= offline=
results:
  canonical_beat: signal std fs r_index time_ms band beats status used dropped r_peaks r_times tau heart_rate
    intervals_ms waves lead
commands:
  ecgsr enhance: INPUTS -o --output --format --format=wfdb --format=edf --format=csv --format=npz --std --model
    --device --fs --units --leads --report --overwrite --skip-done
  ecgsr beat: INPUTS -o --output --model --fs --units --leads --report --overwrite --skip-done
  ecgsr map: INPUTS -o --output --window --model --device --fs --units --leads --report --overwrite --skip-done
  ecgsr models: ''
  ecgsr export: SOURCE -o --output --many-leads --onnx --summary --overwrite
  ecgsr bench: --model --callable --root --noise-root --split --split=test --split=val --limit --device -o --output
    --overwrite
  ecgsr compare: FOLDERS -o --output --metrics --pool --overwrite
  ecgsr data fetch: NAMES --root --url
  ecgsr data: ''
  ecgsr: --version
configs:
  callbacks/default: progress.refresh_rate
  callbacks/early_stopping: progress.refresh_rate early_stopping.monitor early_stopping.mode early_stopping.patience
  data/map: root fs channel noise folds fold batch_size num_workers seed
  data/map_simulated: patients beats varied noise folds fold batch_size num_workers seed
  data/mcsharry: beats tau noise_length_ms train val test batch_size num_workers seed
  data/ptbxl: protocol noise_root dcae.clean_share dcae.missing_lead dcae.missing_rate field.leads field.fs field.snr_db
    field.widen field.repeats field.finishing field.lead_counts field.dissociated_p
    batch_size num_workers seed root train_classes
  data/qtdb: root noise_root protocol noise_channel batch_size num_workers seed
  data/recordings: protocol noise_root dcae.clean_share dcae.missing_lead dcae.missing_rate field.leads field.fs
    field.snr_db field.widen field.repeats field.finishing field.lead_counts field.dissociated_p
    batch_size num_workers seed root
    patient fs units leads max_pieces
  data/simulated: protocol noise_root dcae.clean_share dcae.missing_lead dcae.missing_rate field.leads field.fs
    field.snr_db field.widen field.repeats field.finishing field.lead_counts field.dissociated_p
    batch_size num_workers seed records
  data/wearable: root lead fs units seconds max_beats delineate batch_size num_workers seed
  evaluate: run
  experiment/dcae_ablation: ''
  experiment/dcae_narrow: ''
  experiment/demo: ''
  experiment/enhancer: ''
  experiment/enhancer_dcae: ''
  experiment/enhancer_deepfilter: ''
  experiment/enhancer_few: ''
  experiment/enhancer_few_finish: ''
  experiment/enhancer_finish: ''
  experiment/enhancer_many: ''
  experiment/enhancer_msecg: ''
  experiment/few_leads: ''
  experiment/finetune: ''
  experiment/many_leads: ''
  experiment/map_finish: ''
  experiment/map_shipped: ''
  experiment/scratch_few: ''
  experiment/scratch_many: ''
  experiment/shipped_few: ''
  experiment/shipped_many: ''
  launcher/joblib: ''
  launcher/slurm: ''
  logger/csv: save_dir name version
  logger/wandb: save_dir project entity name group tags offline
  model/bandpass_cubic: low_hz high_hz
  model/beat_mean: ''
  model/beat_prior: rank components iterations
  model/beta_vae: latent beta beta_cycles beta_ramp lr optimizer schedule weight_decay
  model/butterworth: order high_pass low_pass
  model/cubic: ''
  model/dcae_sr: width dropout loss low_target denoising sr_decoder last_tanh lr optimizer schedule weight_decay
  model/enhancer: widths stages compared cues protocol peak_weight lr optimizer schedule weight_decay serves block
    inner_mixers
  model/fa: known_noise rank iterations
  model/map_unet: widths finishing lr optimizer schedule weight_decay
  model/mog_fa: known_noise rank components iterations
  model/oracle_bayes: known_noise
  model/set_vae: known_noise latent features hidden lr optimizer schedule weight_decay
  model/wiener: taps ridge
  resume: resume
  search/beta_vae: ''
  search/gradient: ''
  search/mog_fa: ''
  search/wiener: ''
  shared/ecg_records: ''
  shared/job: ''
  shared/optuna: ''
  train: seed init resume checkpoint_minutes compile objective
  trainer/ddp: gpus accelerator devices precision max_epochs max_steps max_time gradient_clip_val accumulate_grad_batches
    check_val_every_n_epoch limit_train_batches limit_val_batches limit_test_batches num_sanity_val_steps log_every_n_steps
    enable_progress_bar strategy num_nodes
  trainer/default: gpus accelerator devices precision max_epochs max_steps max_time gradient_clip_val accumulate_grad_batches
    check_val_every_n_epoch limit_train_batches limit_val_batches limit_test_batches num_sanity_val_steps log_every_n_steps
    enable_progress_bar
