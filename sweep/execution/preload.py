"""What the fork server imports, so that a worker forked from it is ready at once."""

import gc

from distributed.versions import get_versions

import sweep.execution.tasks  # noqa: F401

get_versions()  # every worker calls this, and it imports the packages that it reports
gc.freeze()  # a collection would copy every page that the workers share
