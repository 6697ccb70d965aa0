# Runs `checkout` from ../order/workflows.ts. It charges, and then waits for an approval.
apiVersion: perdure.dev/v1alpha1
kind: Workflow
metadata:
  name: order-1042
spec:
  type: checkout
  input:
    item: laptop
    price: 1200
  ttlAfterFinished: 7d
