# A Dask scheduler that is already running. Its workers need queuesweep, and must see the store's folder.
kind: existing
address: null      # such as tls://node1:8786
tls_ca_file: null  # null, for all three: as Dask's own configuration says
tls_cert: null
tls_key: null
