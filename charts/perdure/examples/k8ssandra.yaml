# For a K8ssandraCluster named my-cassandra with the data centre dc1. Combine it with values for Kafka, such as
# strimzi.yaml.
#
# By default Cassandra acknowledges a write before it is on disk. Set `commitlog_sync: batch` under
# spec.cassandra.config.cassandraYaml of the K8ssandraCluster.
#
# A pod can use only the Secrets of its own namespace. If Cassandra is elsewhere, copy the Secret here and add its
# namespace to the address.
cassandra:
  hosts: ["my-cassandra-dc1-service:9042"]
  dataCenter: dc1
  auth:
    # K8ssandra makes this one. A role of your own needs to create the keyspace, or to own it.
    secretName: my-cassandra-superuser
