{{- /* Renders nothing. It refuses values that the schema allows, but that cannot work together. */}}
{{- include "wheelgate.checkOutbound" . }}
{{- include "wheelgate.checkFormats" . }}
{{- include "wheelgate.checkImage" (list "image" .Values.image) }}
{{- if .Values.central.enabled }}
  {{- $config := include "wheelgate.config" . | fromYaml }}
  {{- include "wheelgate.checkNoSecrets" (list "externalRedis" .Values.externalRedis) }}
  {{- include "wheelgate.checkNoSecrets" (list "config" .Values.config) }}
  {{- include "wheelgate.checkRoom" (list "config" $config "persistence.size" .Values.persistence.size .Values.resources) }}
  {{- include "wheelgate.checkStore" . }}
  {{- include "wheelgate.checkUploads" . }}
  {{- include "wheelgate.checkReplicas" . }}
  {{- include "wheelgate.checkPod" . }}
  {{- include "wheelgate.checkEgress" . }}
  {{- include "wheelgate.checkClusterIssuer" . }}
  {{- include "wheelgate.checkResources" (list "resources" .Values.resources) }}
  {{- if .Values.redis.enabled }}
    {{- include "wheelgate.checkImage" (list "redis.image" .Values.redis.image) }}
    {{- include "wheelgate.checkResources" (list "redis.resources" .Values.redis.resources) }}
  {{- end }}
{{- end }}
{{- if .Values.sidecar.enabled }}
  {{- $sidecar := .Values.sidecar }}
  {{- $config := include "wheelgate.sidecar.config" . | fromYaml }}
  {{- include "wheelgate.checkNoSecrets" (list "sidecar" (pick $sidecar "config" "source" "centralUrl")) }}
  {{- include "wheelgate.checkRoom" (list "sidecar.config" $config "sidecar.cacheSize" $sidecar.cacheSize $sidecar.resources) }}
  {{- include "wheelgate.checkResources" (list "sidecar.resources" $sidecar.resources) }}
  {{- include "wheelgate.checkSidecar" . }}
{{- end }}
