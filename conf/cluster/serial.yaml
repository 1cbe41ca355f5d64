# Every point in this process, one after another: for debugging, and for the smallest sweeps.
kind: serial
