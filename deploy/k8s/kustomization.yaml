# The example lab "triangle" with Prometheus and Grafana. lab.yaml is generated and holds no keys:
#   kubectl apply -k deploy/k8s
#   fabricctl lab render triangle --format kubernetes --secrets only --namespace fabric | kubectl apply -f -
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: fabric
resources:
  - namespace.yaml
  - lab.yaml
images:
  - {name: vswitch-fabric, newName: vswitch-fabric, newTag: dev} # where your cluster pulls the image from
