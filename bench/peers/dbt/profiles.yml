peer:
  target: local
  outputs:
    local:
      type: duckdb
      path: lake.duckdb
      threads: 2
      config_options:
        autoinstall_known_extensions: false
