# @package _global_
# The shipped prior over canonical beats, fitted on the 2017 challenge's hand-held records.
defaults:
  - override /model: beat_prior
  - override /data: wearable
