# From a login node: the workers are submitted as SLURM jobs, and replaced when they end.
kind: slurm
jobs: 4            # jobs to keep in the queue
cores: 1           # of each job; one worker a core
memory: 4GB        # of each job
time: "01:00:00"   # of each job, as sbatch reads it
partition: null
account: null
setup: []          # shell lines that run before the workers start, such as "module load python"
directives: []     # more options for sbatch, such as "--qos=low" or "--mem-per-cpu=2G"
logs: null         # a folder that keeps the jobs' output; null: it is deleted after the run
interface: null    # the network between the nodes, such as ib0
host: null         # or this node's address on that network
tls: true
