apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: marktpoort
resources:
  - settings.yaml
  - volumes.yaml
  - migrate.yaml
  - roles.yaml
  - web.yaml
  - backup.yaml
images:
  # Point this at the registry to which you pushed the image.
  - name: marktpoort
    newName: registry.example.org/marktpoort
    newTag: 0.2.0
