#!/usr/bin/env bash
# Runs a whole sweep inside one SLURM allocation, with a worker on each of its cores:
#
#   sbatch --ntasks=64 --mem-per-cpu=1G --time=8:00:00 sweep.sbatch +experiment=traffic_mix
#
# The script asks for no cores and no memory, as a line here would clash with your own way of asking.
# Submitted again, or requeued, it goes on from where it stopped.
#SBATCH --job-name=queuesweep
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Your site's set-up goes here, such as `module load python`.

# The Python that has queuesweep. If this is empty, the first of those below that has it is taken.
python=

has_queuesweep='from importlib.util import find_spec; assert find_spec("sweep.store") and find_spec("distributed")'
for candidate in "$python" "${VIRTUAL_ENV:-.venv}/bin/python" .venv/bin/python python python3; do
  if "$candidate" -c "$has_queuesweep" 2>/dev/null; then
    # By exec, SLURM's signals reach the sweep itself.
    exec "$candidate" -m sweep "$@" cluster=allocation
  fi
done
echo "sweep.sbatch: found no Python that has queuesweep. Activate its environment, then submit again." >&2
exit 2
