"""Samples that arrive while they are recorded: from a pipe, or over the Lab Streaming Layer."""
