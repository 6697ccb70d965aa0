apiVersion: v2
name: perdure
description: Durable workflows, with the Workflow and Schedule resources and their controller.
type: application
version: 0.1.0
appVersion: 0.1.0
# The validation rules of the CRDs need it.
kubeVersion: ">=1.33.0-0"
keywords: [workflows, durable-execution, kafka, cassandra]
annotations:
  artifacthub.io/license: Apache-2.0
