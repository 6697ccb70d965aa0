# Orders coffee every Monday. Each run appears as a Workflow, and is approved like any other.
apiVersion: perdure.dev/v1alpha1
kind: Schedule
metadata:
  name: coffee
spec:
  cron: "0 8 * * MON"
  timeZone: Europe/Berlin
  workflow:
    type: checkout
    input:
      item: bag of coffee
      price: 18
