# Inside one SLURM allocation, with one worker for each of its cores: see slurm/sweep.sbatch.
kind: allocation
interface: null  # the network between the nodes, such as ib0
host: null       # or the first node's address on that network
tls: true
