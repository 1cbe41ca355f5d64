"""Running a plan: solving points, the tasks that write chunks, the run loop, and the kinds of cluster."""
