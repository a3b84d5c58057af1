{{define "file" -}}
# The lab {{.Lab}}, written by `fabricctl lab render`. Add --profile monitoring for Prometheus and Grafana.
services:
{{- range .Units}}
{{include "service" ($.Object .) 2}}
{{- end}}
networks:
  fabric: {internal: true}
  outside: {}
volumes:
{{- range .Units}}
{{- if .StateAt}}
  {{.Name}}-state: {}
{{- end}}
{{- end}}
{{end}}

{{define "service"}}
{{- $cable := ""}}{{if .Guest}}{{$cable = "-cable"}}{{end}}
{{quote (print .Name $cable)}}:
  container_name: {{.ID}}{{$cable}}
{{include "program" .Main 2}}
  user: "{{.Main.User}}:{{.Main.User}}"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  mem_limit: {{.Main.MemoryLimit}}m
  volumes:
    - {type: bind, source: {{escape .Folder}}, target: {{.FilesAt}}, read_only: true}
    {{- with .StateAt}}
    - {type: volume, source: {{$.Name}}-state, target: {{.}}}
    {{- end}}
  {{- with .ScratchAt}}
  tmpfs: [{{.}}]
  {{- end}}
  {{- if .WebPort}}
  profiles: [monitoring]
  networks: [fabric, outside]
  ports: ["127.0.0.1:{{.WebPort}}:{{.WebPort}}"]
  {{- else if .Outside}}
  networks: [fabric, outside]
  ports: ["{{.TunnelPort}}:{{.TunnelPort}}/udp"]
  {{- else}}
  networks: {fabric: { {{- if .Guest}}aliases: [{{quote .Name}}]{{end -}} }}
  dns: [127.0.0.1] # the name of a peer that is down fails at once, and is not asked for elsewhere
  {{- end}}
{{- with .Guest}}
  healthcheck:
    test: [CMD, fabricctl, --insecure, --target, "127.0.0.1:9339", show, ports]
    interval: 2s
    retries: 30
{{quote $.Name}}:
  container_name: {{$.ID}}
{{include "program" . 2}}
  stdin_open: true
  tty: true
  network_mode: service:{{$.Name}}-cable
  depends_on: { {{- $.Name}}-cable: {condition: service_healthy}}
{{- end}}
{{end}}

{{define "program"}}
image: {{quote .Image}}
{{- with .Entrypoint}}
entrypoint: {{words .}}
{{- end}}
{{- with .Args}}
command: {{words .}}
{{- end}}
{{- with .Env}}
environment:
{{- range $name, $value := .}}
  {{quote $name}}: {{escape $value}}
{{- end}}
{{- end}}
{{- with .Capabilities}}
cap_add: {{words .}}
{{- end}}
restart: unless-stopped
{{end}}
