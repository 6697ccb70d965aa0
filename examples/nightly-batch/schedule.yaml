apiVersion: perdure.dev/v1alpha1
kind: Schedule
metadata:
  name: statements
  namespace: billing
spec:
  cron: "0 2 * * *"
  timeZone: UTC
  # After an outage, last night's run still starts until noon.
  catchUpWindow: 10h
  workflow:
    type: statements
    executionTimeout: 20h
