groups:
  - name: wheelgate
    rules:
      - alert: WheelgateStateLost
        expr: max(wheelgate_state_lost) == 1
        labels: { severity: critical }
        annotations:
          summary: Redis has lost changes, and replicas are enforcing their last copy.
          action: Run `wheelgate state put-back` before any replica is replaced.
      - alert: WheelgateStoreDown
        expr: wheelgate_store_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach its store, and will not learn of new blocks."
      - alert: WheelgateRedisNearlyFull
        expr: max(wheelgate_redis_unevictable_ratio) > 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: What Redis cannot evict takes over 80% of its maxmemory.
          action: Raise maxmemory. A full Redis takes blocks, but no uploads, hash pins or usage counts.
      - alert: WheelgateDiskNearlyFull
        expr: >-
          wheelgate_disk_free_bytes < 0.1 * wheelgate_disk_size_bytes
          and wheelgate_disk_free_bytes < 5e9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The data directory's disk is nearly full on {{ $labels.instance }}."
          action: Make room, or lower files.maxSize and cache.maxSize.
      - alert: WheelgateHashMismatch
        expr: increase(wheelgate_hash_mismatches_total[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.source }} has bytes that are not the listed or pinned ones."
      - alert: WheelgateErrors
        expr: >-
          sum(rate(wheelgate_http_responses_total{status=~"5.."}[5m]))
          / sum(rate(wheelgate_http_responses_total[5m])) > 0.02
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Over 2% of responses are errors, so builds are failing.
      - alert: WheelgateSourceDown
        expr: min by (source) (wheelgate_source_up) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.source }} is failing, and its pages are served stale."
      - alert: WheelgateIssuerKeysFailing
        expr: min by (provider) (wheelgate_identity_provider_up) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The keys of {{ $labels.provider }} cannot be refreshed. A new key will be refused, and a withdrawn one still works."
          action: Run `wheelgate doctor`. With offline set, give the provider a jwksFile.
      - alert: WheelgateConflict
        expr: sum(increase(wheelgate_conflicts_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Installs are failing on a name that several sources offer. See /admin/conflicts.
      - alert: WheelgateBucketFailing
        expr: min(wheelgate_bucket_up) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The S3 bucket does not take or return files. /readyz has the reason.
      - alert: WheelgateAdvisoriesOld
        expr: time() - wheelgate_advisories_checked_timestamp_seconds > 6 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The advisories have not been refreshed for six hours.
      - alert: WheelgateConfigRefused
        expr: wheelgate_config_refused > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: The configuration file was refused. The last good one is in force, and a restart would fail.
      - alert: WheelgateOverrideFileBroken
        expr: max(wheelgate_override_files_broken) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A file in overridesDir is broken. See /admin/overrides.
      - alert: WheelgateFileCacheOverLimit
        expr: wheelgate_file_cache_bytes > 1.2 * wheelgate_file_cache_limit_bytes
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Eviction is not keeping up on {{ $labels.instance }}."
