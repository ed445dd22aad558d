# kubectl apply -k docker/kubernetes, after making the two secrets that docs/how-to/kubernetes.md describes.
---
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statefulset.yaml
  - services.yaml
  - scaling.yaml
  - network-policy.yaml
images:
  - name: cloudproxy
    # Where you pushed the image.
    newName: registry.example.com/cloudproxy
    newTag: 1.1.0
