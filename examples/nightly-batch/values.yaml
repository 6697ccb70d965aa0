workers:
  statements:
    image: { repository: registry.example.com/statements, tag: v1 }
    namespace: billing
    replicas: 2
