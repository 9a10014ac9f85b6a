# Temporal's dynamic configuration.

# A new search attribute can then be used at once.
system.forceSearchAttributesCacheRefreshOnRead:
  - value: true
