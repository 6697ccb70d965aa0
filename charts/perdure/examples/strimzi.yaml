# For a Strimzi Kafka named my-kafka. Combine it with values for Cassandra, such as k8ssandra.yaml.
#
# It expects a TLS listener on port 9093 with scram-sha-512, and a KafkaUser named perdure. With authorization on, give
# that user the ACLs that docs/cluster.md lists.
#
# A pod can use only the Secrets of its own namespace. If Kafka is elsewhere, copy the two Secrets here and add its
# namespace to the address.
kafka:
  brokers: ["my-kafka-kafka-bootstrap:9093"]
  tls:
    enabled: true
    caSecretName: my-kafka-cluster-ca-cert
    # For a user and listener of the type tls, remove auth below and set these instead:
    # clientSecretName: perdure
    # certificateKey: user.crt
    # privateKeyKey: user.key
  auth:
    mechanism: scram-sha-512
    # Strimzi names the Secret like the user, and leaves the user's name out of it.
    secretName: perdure
    username: perdure
