{{/*
wheelgate as a native sidecar. A chart that depends on this one passes .Subcharts.wheelgate to
wheelgate.sidecar.container, .volumes, .env and .annotations, as sidecar-example.yaml does.
*/}}

{{/* Where the token comes from: secret, projected, or nothing if the values give other credentials. */}}
{{- define "wheelgate.sidecar.tokenKind" -}}
{{- $sidecar := .Values.sidecar -}}
{{- $inUrl := regexMatch `^\w+://[^/]*@` ($sidecar.centralUrl | default "") -}}
{{- if $sidecar.token.existingSecret -}}
  secret
{{- else if and $sidecar.token.projected (not (or $sidecar.source.auth $inUrl)) -}}
  projected
{{- end -}}
{{- end -}}

{{/* An entry of initContainers. Put it before any other that installs packages. */}}
{{- define "wheelgate.sidecar.container" -}}
{{- $sidecar := .Values.sidecar -}}
{{- if not $sidecar.enabled -}}
  {{- fail "the sidecar's templates need its ConfigMap: set sidecar.enabled to true" -}}
{{- end -}}
- name: wheelgate
  {{- include "wheelgate.image" (list .Values.image .Chart.AppVersion) | nindent 2 }}
  restartPolicy: Always
  args: [serve]
  env:
    - name: WHEELGATE_CONFIG
      value: /etc/wheelgate/config/config.yaml
    {{- with include "wheelgate.outboundEnv" . }}{{ trim . | nindent 4 }}{{ end }}
    {{- with $sidecar.extraEnv }}{{ toYaml . | nindent 4 }}{{ end }}
  # The kubelet cannot reach a port bound to 127.0.0.1, so the probe runs in the container.
  startupProbe:
    exec:
      command:
        - node
        - -e
        - fetch('http://127.0.0.1:{{ int $sidecar.port }}/readyz').then((r) => process.exit(+!r.ok))
    periodSeconds: 1
    timeoutSeconds: 5
    failureThreshold: 60
  resources: {{- $sidecar.resources | default dict | toYaml | nindent 4 }}
  securityContext: {{- $sidecar.securityContext | default dict | toYaml | nindent 4 }}
  volumeMounts:
    - { name: wheelgate-config, mountPath: /etc/wheelgate/config, readOnly: true }
    - { name: wheelgate-data, mountPath: /var/lib/wheelgate }
    {{- if include "wheelgate.sidecar.tokenKind" . }}
    - { name: wheelgate-token, mountPath: /etc/wheelgate/token, readOnly: true }
    {{- end }}
    {{- if include "wheelgate.caVolumeSource" . }}
    - { name: wheelgate-ca, mountPath: /etc/wheelgate/ca, readOnly: true }
    {{- end }}
    {{- with $sidecar.extraVolumeMounts }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end -}}

{{/* Entries of the pod's volumes. */}}
{{- define "wheelgate.sidecar.volumes" -}}
{{- $sidecar := .Values.sidecar -}}
- name: wheelgate-config
  configMap:
    name: {{ include "wheelgate.fullname" . }}-sidecar
- name: wheelgate-data
  emptyDir:
    sizeLimit: {{ $sidecar.cacheSize }}
{{- with $sidecar.token.existingSecret }}
- name: wheelgate-token
  secret:
    secretName: {{ quote . }}
    items:
      - { key: {{ quote $sidecar.token.existingSecretKey }}, path: token }
{{- end }}
{{- if eq (include "wheelgate.sidecar.tokenKind" .) "projected" }}
- name: wheelgate-token
  projected:
    {{- /* For any user. If the pod has an fsGroup or a single user, the kubelet narrows it to them. */}}
    defaultMode: 0444
    sources:
      - serviceAccountToken:
          path: token
          audience: {{ quote $sidecar.token.audience }}
          expirationSeconds: {{ $sidecar.token.expirationSeconds | default 3600 | int }}
{{- end }}
{{- with include "wheelgate.caVolumeSource" . }}
- name: wheelgate-ca
  {{- nindent 2 . }}
{{- end }}
{{- end -}}

{{/* Entries of the env of a container that installs packages. */}}
{{- define "wheelgate.sidecar.env" -}}
{{- $index := printf "http://127.0.0.1:%d/simple/" (int .Values.sidecar.port) -}}
- name: PIP_INDEX_URL
  value: {{ $index }}
- name: UV_DEFAULT_INDEX
  value: {{ $index }}
{{- end -}}

{{/* Pod annotations, which replace a long-lived pod when the sidecar's configuration changes. */}}
{{- define "wheelgate.sidecar.annotations" -}}
checksum/wheelgate: {{ print (include "wheelgate.sidecar.config" .) .Values.caBundle.pem | sha256sum | quote }}
{{- end -}}

{{- define "wheelgate.sidecar.config" -}}
{{- $sidecar := .Values.sidecar -}}
{{- $config := deepCopy $sidecar.config -}}
{{- include "wheelgate.completeConfig" (list $config $sidecar.cacheSize) -}}
{{- /* Loopback, so that other pods cannot read through this sidecar's token. */ -}}
{{- $_ := set $config "listen" (printf "127.0.0.1:%d" (int $sidecar.port)) -}}
{{- $url := $sidecar.centralUrl | default (printf "%ssimple/" (include "wheelgate.serviceUrl" .)) -}}
{{- $central := set (deepCopy $sidecar.source) "url" $url -}}
{{- $_ := set $central "name" ($central.name | default "central") -}}
{{- $_ := set $central "wheelgate" true -}}
{{- if include "wheelgate.sidecar.tokenKind" . -}}
  {{- $_ := set $central "auth" (dict "tokenFile" "/etc/wheelgate/token/token") -}}
{{- end -}}
{{- set $config "sources" (append ($config.sources | default list) $central) | toYaml -}}
{{- end -}}
