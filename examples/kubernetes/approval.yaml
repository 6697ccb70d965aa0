# kubectl patch workflow order-1042 --type merge --patch-file approval.yaml
spec:
  signals:
    - id: ok-1
      name: approval
      input:
        by: finance
