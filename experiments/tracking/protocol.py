"""What the driver and the mirror's process agree on.

The driver writes one line of JSON to the mirror's input, and then single bytes. The end of that input means
"stop". The mirror writes the experiment's id to its output, or the cause if its exit status is not 0.
"""

NEWS = b"n"  # there are new results
FINISH = b"f"  # results.parquet is final: catch up, then exit
STOP_SECONDS = 4.0  # for ending the run in hand, once told to stop
