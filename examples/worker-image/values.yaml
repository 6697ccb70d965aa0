workers:
  greeter:
    image: { repository: registry.example.com/greeter, tag: v1 }
    replicas: 2
