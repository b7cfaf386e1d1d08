{{/* The checks that checks.yaml runs. Each fails with the reason and the way out. */}}

{{/* Takes (list path value), and looks at everything below the value. */}}
{{- define "wheelgate.checkNoSecrets" -}}
{{- $path := first . -}}
{{- $value := last . -}}
{{- if kindIs "map" $value -}}
  {{- range $key, $child := $value -}}
    {{- include "wheelgate.checkNoSecrets" (list (printf "%s.%s" $path $key) $child) -}}
  {{- end -}}
{{- else if kindIs "slice" $value -}}
  {{- range $index, $child := $value -}}
    {{- include "wheelgate.checkNoSecrets" (list (printf "%s[%d]" $path $index) $child) -}}
  {{- end -}}
{{- else if $value -}}
  {{- $text := toString $value -}}
  {{- $isSecretKey := regexMatch `\.(password|token|adminToken|secret|secretAccessKey|clientSecret)$` $path -}}
  {{- $inKey := and $isSecretKey (not (regexMatch `^\$\{\w+(:-)?\}$` $text)) -}}
  {{- /* Without a password, an index's user name is usually a token. Redis's is not. */ -}}
  {{- $user := regexFind `(?i)(https?|rediss?)://[^/\s]*@` $text -}}
  {{- $inUrl := and $user (not (regexMatch `^(\w+://([^:]*:)?\$\{\w+\}:?|rediss?://[^:]*)@$` $user)) -}}
  {{- /* A slash in a password makes what is before it look like a host with a bad port. */ -}}
  {{- $inUrl = or $inUrl (regexMatch `(?i)(https?|rediss?)://[^/\s:@\[$]*:\d*[^\d/\s@$][^/\s@]*/\S*@` $text) -}}
  {{- $query := regexFind `(?i)^(https?://|rediss?://|\$\{).*` (trim $text) | splitList "?" | rest | join "?" -}}
  {{- range splitList "&" $query -}}
    {{- if not (regexMatch `^([^=]*=)?(\$\{\w+(:-)?\})?$` .) -}}
      {{- fail (printf "%s has a value in its query, which may be a secret and would be readable in a ConfigMap: write ${NAME} there and set NAME in extraEnv" $path) -}}
    {{- end -}}
  {{- end -}}
  {{- if or $inKey $inUrl -}}
    {{- fail (printf "%s holds a secret, which would be readable in a ConfigMap: write ${NAME} there and set NAME from a Secret in extraEnv, or use existingSecret or secretFiles" $path) -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "wheelgate.checkOutbound" -}}
{{- $proxy := .Values.proxy -}}
{{- $urls := compact (list $proxy.httpsProxy $proxy.httpProxy) -}}
{{- if contains "@" (join " " $urls) -}}
  {{- fail "the proxy's URL holds a password, which would be readable in the pod's spec: put the URL in a Secret, and set proxy.existingSecret" -}}
{{- end -}}
{{- if and $urls $proxy.existingSecret -}}
  {{- fail "proxy.existingSecret takes the place of httpsProxy and httpProxy: give one or the other" -}}
{{- end -}}
{{- $bundle := .Values.caBundle -}}
{{- if gt (list $bundle.pem $bundle.existingConfigMap $bundle.existingSecret | compact | len) 1 -}}
  {{- fail "caBundle takes only one of pem, existingConfigMap and existingSecret" -}}
{{- end -}}
{{- with $bundle.pem -}}
  {{- if or (contains "PRIVATE KEY" .) (not (contains "CERTIFICATE-----" .)) -}}
    {{- fail "caBundle.pem must hold PEM certificates, and no private key: try --set-file caBundle.pem=FILE" -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{/* Takes (list configPath config sizePath size resources). */}}
{{- define "wheelgate.checkRoom" -}}
{{- $config := index . 1 -}}
{{- $caches := add (include "wheelgate.bytes" $config.files.maxSize | atoi) (include "wheelgate.bytes" $config.cache.maxSize | atoi) -}}
{{- if gt (mul $caches 10) (mul (include "wheelgate.bytes" (index . 3)) 9) -}}
  {{- fail (printf "in %s, files.maxSize (%v) and cache.maxSize (%v) take over 90%% of %s (%s), so the volume would fill: raise the size, or leave the limits out" (first .) $config.files.maxSize $config.cache.maxSize (index . 2) (index . 3)) -}}
{{- end -}}
{{- $limit := include "wheelgate.bytes" ((last .).limits).memory | atoi -}}
{{- $memory := include "wheelgate.bytes" ($config.cache.memory | default "256MB") | atoi -}}
{{- if and $limit (ge (mul $memory (max 1 $config.workers)) (int64 $limit)) -}}
  {{- fail (printf "in %s, cache.memory for each of the workers reaches the container's memory limit, so it would be killed: raise the limit, or lower cache.memory" (first .)) -}}
{{- end -}}
{{- end -}}

{{/* Empty unless the values name a Redis other than the bundled one. */}}
{{- define "wheelgate.hasExternalRedis" -}}
{{- $external := .Values.externalRedis -}}
{{- $settings := .Values.config.redis | default dict -}}
{{- if or $external.url $external.sentinel (and $external.existingSecret $external.urlKey) $settings.url $settings.sentinel -}}
true
{{- end -}}
{{- end -}}

{{- define "wheelgate.checkStore" -}}
{{- $redis := .Values.redis -}}
{{- $external := .Values.externalRedis -}}
{{- $settings := .Values.config.redis | default dict -}}
{{- if $redis.enabled -}}
  {{- if or (include "wheelgate.hasExternalRedis" .) $external.existingSecret -}}
    {{- fail "both the bundled Redis and an external one are configured: set redis.enabled to false to use yours" -}}
  {{- end -}}
  {{- if or $settings.tls $settings.username $settings.password $settings.minReplicas -}}
    {{- fail "the bundled Redis has no TLS, users or replicas, and its password is redis.password: under config.redis, set only prefix" -}}
  {{- end -}}
  {{- $limit := include "wheelgate.bytes" (($redis.resources).limits).memory | atoi -}}
  {{- if and $limit (ge (include "wheelgate.bytes" $redis.maxMemory | atoi) $limit) -}}
    {{- fail "redis.maxMemory reaches redis.resources.limits.memory, so Redis would be killed before it evicts: raise the limit" -}}
  {{- end -}}
{{- else if include "wheelgate.hasExternalRedis" . -}}
  {{- if gt (list $external.url $external.urlKey $settings.url | compact | len) 1 -}}
    {{- fail "give only one of externalRedis.url, externalRedis.urlKey and config.redis.url" -}}
  {{- end -}}
  {{- if or $redis.password $redis.existingSecret -}}
    {{- fail "redis.password and redis.existingSecret belong to the bundled Redis: use externalRedis.existingSecret" -}}
  {{- end -}}
  {{- if and (or $external.urlKey $external.sentinelPasswordKey) (not $external.existingSecret) -}}
    {{- fail "externalRedis.urlKey and sentinelPasswordKey need externalRedis.existingSecret" -}}
  {{- end -}}
  {{- if and .Values.networkPolicy.enabled .Values.networkPolicy.restrictEgress (not .Values.networkPolicy.extraEgress) -}}
    {{- fail "networkPolicy.restrictEgress would cut off the external Redis: add a rule for it to networkPolicy.extraEgress" -}}
  {{- end -}}
{{- else if or $settings $external.existingSecret -}}
  {{- fail "Redis has settings but no address: set externalRedis.url or externalRedis.sentinel" -}}
{{- else if gt (include "wheelgate.maxReplicas" . | atoi) 1 -}}
  {{- fail "several replicas need Redis, or a block would reach only one of them: set redis.enabled or externalRedis, or run one replica with no autoscaling" -}}
{{- else if not .Values.persistence.enabled -}}
  {{- fail "without Redis the state is in the data directory, and a new pod would lose every block and token: set persistence.enabled to true" -}}
{{- end -}}
{{- end -}}

{{- define "wheelgate.checkUploads" -}}
{{- $values := .Values -}}
{{- $hosted := $values.config.hosted | default dict -}}
{{- if and $hosted.projects (not $values.uploads.existingClaim) -}}
  {{- $kept := or ($values.config.files).s3 (not (or $values.redis.enabled (include "wheelgate.hasExternalRedis" .))) -}}
  {{- with $hosted.dir -}}
    {{- $directory := printf "%s/" (clean .) -}}
    {{- $alone := and $values.persistence.enabled (le (include "wheelgate.maxReplicas" $ | atoi) 1) -}}
    {{- $kept = and $alone (hasPrefix (printf "%s/" (clean $values.config.dataDir)) $directory) -}}
    {{- range $mount := $values.extraVolumeMounts -}}
      {{- range $values.extraVolumes -}}
        {{- $holds := and (eq .name $mount.name) (hasPrefix (printf "%s/" (clean $mount.mountPath)) $directory) -}}
        {{- $kept = or $kept (and $holds (not $mount.readOnly) (not (pick . "emptyDir" "ephemeral"))) -}}
      {{- end -}}
    {{- end -}}
  {{- end -}}
  {{- if not $kept -}}
    {{- fail "uploads (config.hosted.projects) need storage that outlives a pod and that all replicas share: set config.files.s3 with no config.hosted.dir, or set uploads.existingClaim to a ReadWriteMany claim" -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "wheelgate.checkReplicas" -}}
{{- $scaling := .Values.autoscaling -}}
{{- if $scaling.enabled -}}
  {{- if gt (int $scaling.minReplicas) (int $scaling.maxReplicas) -}}
    {{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas" -}}
  {{- end -}}
  {{- $targets := dict "cpu" $scaling.targetCPUUtilizationPercentage "memory" $scaling.targetMemoryUtilizationPercentage -}}
  {{- if not (or $targets.cpu $targets.memory $scaling.extraMetrics) -}}
    {{- fail "autoscaling needs a target: set targetCPUUtilizationPercentage or extraMetrics" -}}
  {{- end -}}
  {{- $resources := .Values.resources | default dict -}}
  {{- range $name, $target := $targets -}}
    {{- if and $target (not (or (dig "requests" $name "" $resources) (dig "limits" $name "" $resources))) -}}
      {{- fail (printf "autoscaling's target is a share of resources.requests.%s, which is not set" $name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- $budget := .Values.podDisruptionBudget -}}
{{- $most := include "wheelgate.maxReplicas" . | atoi -}}
{{- $least := max 1 (include "wheelgate.minReplicas" .) -}}
{{- $needed := int $budget.minAvailable -}}
{{- if kindIs "string" $budget.minAvailable -}}
  {{- /* Kubernetes rounds a percentage up. */ -}}
  {{- $needed = div (add (mul (trimSuffix "%" $budget.minAvailable) $least) 99) 100 -}}
{{- end -}}
{{- if and $budget.enabled (gt $most 1) (ge $needed $least) -}}
  {{- fail "podDisruptionBudget.minAvailable covers every replica, so no node could be drained: lower it, or add a replica" -}}
{{- end -}}
{{- end -}}

{{- define "wheelgate.checkPod" -}}
{{- $values := .Values -}}
{{- if not (regexMatch `^(0\.0\.0\.0|\[::\])?:[1-9]\d*$` $values.config.listen) -}}
  {{- fail "config.listen must be 0.0.0.0:PORT or [::]:PORT, or the Service and the probes cannot reach it" -}}
{{- end -}}
{{- $shutdown := include "wheelgate.shutdownSeconds" . -}}
{{- with $values.terminationGracePeriodSeconds -}}
  {{- if le (int .) (atoi $shutdown) -}}
    {{- fail (printf "terminationGracePeriodSeconds must exceed config.shutdown's delay and timeout (%s s), or downloads would be cut off" $shutdown) -}}
  {{- end -}}
{{- else -}}
  {{- if not $shutdown -}}
    {{- fail "config.shutdown's delay and timeout must be durations such as 5s or 10m; with a variable there, set terminationGracePeriodSeconds" -}}
  {{- end -}}
{{- end -}}
{{- if gt (list $values.overrides $values.overridesConfigMap $values.config.overridesDir | compact | len) 1 -}}
  {{- fail "give only one of overrides, overridesConfigMap and config.overridesDir, since wheelgate reads one folder" -}}
{{- end -}}
{{- if ($values.config.auth).adminToken -}}
  {{- fail "config.auth.adminToken would be ignored: set adminToken.existingSecret or adminToken.value" -}}
{{- end -}}
{{- if or (and $values.adminToken.value $values.adminToken.existingSecret) (and $values.redis.password $values.redis.existingSecret) -}}
  {{- fail "a secret is given both as a value and as an existingSecret: give one or the other" -}}
{{- end -}}
{{- $taken := list "WHEELGATE_LISTEN" "WHEELGATE_REDIS_URL" -}}
{{- range include "wheelgate.env" . | fromYamlArray }}{{ $taken = append $taken .name }}{{ end -}}
{{- range $values.extraEnv -}}
  {{- if has .name $taken -}}
    {{- fail (printf "extraEnv sets %s, which the chart controls: use config, adminToken, externalRedis, proxy or caBundle" .name) -}}
  {{- end -}}
{{- end -}}
{{- $policy := $values.networkPolicy -}}
{{- $proxy := $values.proxy -}}
{{- if and $policy.enabled $policy.restrictEgress (not $policy.extraEgress) (or $proxy.httpsProxy $proxy.httpProxy $proxy.existingSecret) -}}
  {{- fail "networkPolicy.restrictEgress would cut off the proxy: add a rule for it to networkPolicy.extraEgress" -}}
{{- end -}}
{{- if and $values.ingress.enabled (not $values.ingress.hosts) -}}
  {{- fail "ingress.enabled needs ingress.hosts, or wheelgate would get the requests for every host: add { host: NAME }" -}}
{{- end -}}
{{- $monitor := $values.serviceMonitor -}}
{{- if and $monitor.enabled $monitor.interval (gt (include "wheelgate.seconds" $monitor.scrapeTimeout | atoi) (include "wheelgate.seconds" $monitor.interval | atoi)) -}}
  {{- fail "serviceMonitor.scrapeTimeout is longer than its interval, which Prometheus refuses" -}}
{{- end -}}
{{- end -}}

{{/* A provider that asks the API server for its keys, with the pod's own token. */}}
{{- define "wheelgate.checkClusterIssuer" -}}
{{- $policy := .Values.networkPolicy -}}
{{- range (.Values.config.identity).providers -}}
  {{- if contains "/run/secrets/kubernetes.io/serviceaccount/" (print .caFile .tokenFile) -}}
    {{- if not $.Values.serviceAccount.automountToken -}}
      {{- fail (printf "the provider %v reads the files of the pod's service account, which are not mounted: set serviceAccount.automountToken to true" .name) -}}
    {{- end -}}
    {{- if and $policy.enabled $policy.restrictEgress (not $policy.extraEgress) -}}
      {{- fail (printf "networkPolicy.restrictEgress would cut off the API server, which has the keys of the provider %v: add a rule for it to networkPolicy.extraEgress, or use jwksFile" .name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "wheelgate.checkSidecar" -}}
{{- $sidecar := .Values.sidecar -}}
{{- $isProjected := eq (include "wheelgate.sidecar.tokenKind" .) "projected" -}}
{{- if semverCompare "<1.29.0-0" .Capabilities.KubeVersion.Version -}}
  {{- fail "a native sidecar needs Kubernetes 1.29 or later" -}}
{{- end -}}
{{- if not $sidecar.centralUrl -}}
  {{- if not .Values.central.enabled -}}
    {{- fail "this release has no central service: set sidecar.centralUrl to the central wheelgate's index" -}}
  {{- end -}}
  {{- $isKnown := false -}}
  {{- range (.Values.config.identity).providers -}}
    {{- $audience := toString .audience -}}
    {{- $fits := or (eq $audience (toString $sidecar.token.audience)) (contains "${" $audience) -}}
    {{- $isKnown = or $isKnown (and $isProjected $fits $.Values.config.identity.grants) -}}
  {{- end -}}
  {{- if and (eq (toString (.Values.config.auth).anonymousRead) "false") (not (or $isKnown $sidecar.token.existingSecret $sidecar.source.auth)) -}}
    {{- fail "the central service needs a token for reading: give config.identity a provider with the audience in sidecar.token.audience, and a grant, or set sidecar.token.existingSecret" -}}
  {{- end -}}
{{- end -}}
{{- if $isProjected -}}
  {{- /* An API server's audience is its issuer's URL, or one of these names. None at all means that one too. */ -}}
  {{- if regexMatch `^\s*$|^api$|^kubernetes\b|://` ($sidecar.token.audience | default "") -}}
    {{- fail "sidecar.token.audience must be a name of wheelgate's own, such as wheelgate, and no URL: the API server might accept the token too" -}}
  {{- end -}}
{{- end -}}
{{- with pick $sidecar.config "listen" "dataDir" "tls" "redis" -}}
  {{- fail (printf "sidecar.config cannot set %s: a sidecar serves HTTP on loopback at sidecar.port, from its own emptyDir" (keys . | sortAlpha | join " or ")) -}}
{{- end -}}
{{- end -}}
