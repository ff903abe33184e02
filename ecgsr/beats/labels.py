"""AAMI's classes of beats."""

# From WFDB's symbols. N is conducted, S supraventricular ectopic, V ventricular, and Q fused, paced or unknown.
LABEL_OF_SYMBOL = {
    symbol: label
    for label, symbols in {"N": "NLRBejn", "S": "AaJS", "V": "VEr", "Q": "F/fQ?"}.items()
    for symbol in symbols
}
# A ventricular run is three or more V beats at over 100 a minute.
SLOWEST_RUN_S = 0.6
