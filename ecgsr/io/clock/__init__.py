"""From a logger's stamps and counters to the sampling rate, and each row's place once lost samples are counted."""
