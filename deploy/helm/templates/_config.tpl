{{/* wheelgate's configuration file, and what follows from it. */}}

{{/* The central service's file: `config`, with what the other values imply. */}}
{{- define "wheelgate.config" -}}
{{- $values := .Values -}}
{{- $config := deepCopy $values.config -}}
{{- include "wheelgate.completeConfig" (list $config $values.persistence.size) -}}

{{- $redis := $config.redis | default dict -}}
{{- if $values.redis.enabled -}}
  {{- $_ := set $redis "url" (printf "redis://%s-redis:6379" (include "wheelgate.fullname" .)) -}}
{{- end -}}
{{- with $values.externalRedis.url }}{{ $_ := set $redis "url" . }}{{ end -}}
{{- with $values.externalRedis.sentinel -}}
  {{- $_ := set $redis "sentinel" (merge (deepCopy .) ($redis.sentinel | default dict)) -}}
{{- end -}}
{{- $secrets := include "wheelgate.secretVariables" . | fromYaml -}}
{{- if $secrets.REDIS_PASSWORD }}{{ $_ := set $redis "password" "${REDIS_PASSWORD}" }}{{ end -}}
{{- if and $secrets.REDIS_SENTINEL_PASSWORD $redis.sentinel -}}
  {{- $_ := set $redis.sentinel "password" "${REDIS_SENTINEL_PASSWORD}" -}}
{{- end -}}
{{- with $redis }}{{ $_ := set $config "redis" . }}{{ end -}}

{{- if include "wheelgate.overridesConfigMap" . -}}
  {{- $_ := set $config "overridesDir" "/etc/wheelgate/overrides" -}}
{{- end -}}
{{- if $values.uploads.existingClaim -}}
  {{- $_ := set $config "hosted" (merge ($config.hosted | default dict) (dict "dir" "/var/lib/wheelgate-uploads")) -}}
{{- end -}}
{{- with $config.publicUrl | default (include "wheelgate.ingressUrl" .) -}}
  {{- $_ := set $config "publicUrl" . -}}
{{- end -}}
{{- toYaml $config -}}
{{- end -}}

{{/* That file without the keys that a running wheelgate reloads. */}}
{{- define "wheelgate.configReadAtStart" -}}
{{- $config := include "wheelgate.config" . | fromYaml -}}
{{- $_ := set $config "files" (omit $config.files "links" "clientMaxAge") -}}
{{- $_ = set $config "hosted" (omit ($config.hosted | default dict) "projects") -}}
{{- omit $config "policy" "views" "sources" "aliases" "webhooks" "identity" "contact" "cors" "prefetch" | toYaml -}}
{{- end -}}

{{/* Fits the caches to their volume. Takes (list config volumeSize), and changes the first. */}}
{{- define "wheelgate.completeConfig" -}}
{{- $config := first . -}}
{{- $volume := include "wheelgate.bytes" (last .) -}}
{{- range $key, $percent := dict "files" 60 "cache" 10 -}}
  {{- $section := get $config $key | default dict -}}
  {{- if kindIs "invalid" $section.maxSize -}}
    {{- $_ := set $section "maxSize" (printf "%dMiB" (div (mul $volume $percent) 104857600)) -}}
  {{- end -}}
  {{- $_ := set $config $key $section -}}
{{- end -}}
{{- /* Helm reads an unquoted `off` as false. */ -}}
{{- if eq (toString ($config.usage).detail) "false" -}}
  {{- $_ := set $config.usage "detail" "off" -}}
{{- end -}}
{{- end -}}

{{/*
The Ingress's URL, if it is certain. Without TLS here, a load balancer in front may still add it, and
an http:// link would then have clients send their tokens in the clear.
*/}}
{{- define "wheelgate.ingressUrl" -}}
{{- $ingress := .Values.ingress -}}
{{- if and $ingress.enabled $ingress.hosts -}}
  {{- $rule := first $ingress.hosts -}}
  {{- $path := (first ($rule.paths | default list)).path | default "/" -}}
  {{- $wildcard := regexReplaceAll `^[^.]+` $rule.host "*" -}}
  {{- $secure := false -}}
  {{- range $ingress.tls -}}
    {{- $secure = or $secure (empty .hosts) (has $rule.host .hosts) (has $wildcard .hosts) -}}
  {{- end -}}
  {{- if and $secure (ne $rule.host $wildcard) (eq $path "/") -}}
    https://{{ $rule.host }}/
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "wheelgate.overridesConfigMap" -}}
{{- if .Values.overrides -}}
  {{- include "wheelgate.fullname" . }}-overrides
{{- else -}}
  {{- .Values.overridesConfigMap -}}
{{- end -}}
{{- end -}}

{{- define "wheelgate.port" -}}
{{- regexFind `\d+$` .Values.config.listen -}}
{{- end -}}

{{- define "wheelgate.minReplicas" -}}
{{- .Values.autoscaling.enabled | ternary .Values.autoscaling.minReplicas .Values.replicaCount | int -}}
{{- end -}}

{{- define "wheelgate.maxReplicas" -}}
{{- .Values.autoscaling.enabled | ternary .Values.autoscaling.maxReplicas .Values.replicaCount | int -}}
{{- end -}}

{{/* How long a graceful stop may take. Empty if `config` gives it by a variable. */}}
{{- define "wheelgate.shutdownSeconds" -}}
{{- $shutdown := .Values.config.shutdown | default dict -}}
{{- $delay := include "wheelgate.seconds" (dig "delay" 0 $shutdown) -}}
{{- $timeout := include "wheelgate.seconds" (dig "timeout" "10m" $shutdown) -}}
{{- if and $delay $timeout }}{{ add (atoi $delay) (atoi $timeout) }}{{ end -}}
{{- end -}}
