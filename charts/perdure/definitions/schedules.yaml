apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: schedules.perdure.dev
spec:
  group: perdure.dev
  scope: Namespaced
  names:
    kind: Schedule
    listKind: ScheduleList
    plural: schedules
    singular: schedule
    shortNames: [psch]
    categories: [perdure]
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Type
          type: string
          jsonPath: .spec.workflow.type
        - name: Cron
          type: string
          jsonPath: .spec.cron
        - name: Every
          type: string
          jsonPath: .spec.every
        - name: Active
          type: integer
          jsonPath: .status.active
        - name: Last
          type: date
          jsonPath: .status.lastScheduleTime
        - name: Next
          type: string
          jsonPath: .status.nextScheduleTime
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Status
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Zone
          type: string
          jsonPath: .spec.timeZone
          priority: 1
      schema:
        openAPIV3Schema:
          description: >-
            A Schedule starts a workflow at due times. The runtime does the firing, so it goes on while the
            controller is down. Its runs appear as Workflows that it owns.
          type: object
          required: [spec]
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63
              message: metadata.name must have at most 63 characters, since it labels the Workflows of the runs
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: When it is due, and what it starts.
              type: object
              required: [workflow]
              x-kubernetes-validations:
                - rule: has(self.cron) != has(self.every)
                  message: set exactly one of cron and every
                - rule: "!has(self.timeZone) || has(self.cron)"
                  fieldPath: .timeZone
                  message: applies only to cron
                - rule: "!has(self.startAt) || !has(self.endAt) || self.startAt < self.endAt"
                  fieldPath: .endAt
                  message: must be after startAt
              properties:
                cron:
                  description: Five fields, such as "0 2 * * *", or a name such as "@daily".
                  type: string
                  minLength: 1
                  maxLength: 250
                  x-kubernetes-validations:
                    - rule: self.matches(r'^\s*(@[a-zA-Z]+|\S+(\s+\S+){4})\s*$')
                      message: must have five fields (minute, hour, day, month, weekday), or be a name such as @daily
                every:
                  description: An interval such as 90s or 1h30m, counted from startAt, or else from the Unix epoch.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d|w))+$
                  x-kubernetes-validations:
                    - rule: self.matches('[1-9]')
                      message: must be longer than zero
                timeZone:
                  description: The IANA zone in which cron is read, such as Europe/Berlin. By default UTC.
                  type: string
                  minLength: 1
                  maxLength: 250
                jitter:
                  description: Each run starts up to this long after its due time.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d|w))+$
                startAt:
                  description: Nothing is due before this.
                  type: string
                  format: date-time
                endAt:
                  description: Nothing is due after this.
                  type: string
                  format: date-time
                overlap:
                  description: >-
                    What a due time does while an earlier run is open. Skip drops it. BufferOne and BufferAll keep
                    one or all for later. Cancel and Terminate stop the earlier run. Allow runs both.
                  type: string
                  enum: [Skip, BufferOne, BufferAll, Cancel, Terminate, Allow]
                  default: Skip
                catchUpWindow:
                  description: A due time that was missed by more than this starts nothing.
                  type: string
                  default: 1h
                  maxLength: 32
                  pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d|w))+$
                suspend:
                  description: Starts nothing while it is true. Open runs go on.
                  type: boolean
                successfulRunsLimit:
                  description: How many completed runs stay as Workflows.
                  type: integer
                  format: int32
                  minimum: 0
                  maximum: 1000
                  default: 3
                failedRunsLimit:
                  description: How many runs that ended in any other way stay as Workflows.
                  type: integer
                  format: int32
                  minimum: 0
                  maximum: 1000
                  default: 1
                deletionPolicy:
                  description: >-
                    What deleting this object does to the runtime's schedule. Delete removes it, and Orphan leaves
                    it firing. Open runs go on either way.
                  type: string
                  enum: [Delete, Orphan]
                  default: Delete
                workflow:
                  description: What each due time starts. A change applies to later runs.
                  type: object
                  required: [type]
                  properties:
                    type:
                      description: The name under which a worker registered the workflow function.
                      type: string
                      minLength: 1
                      maxLength: 250
                    taskQueue:
                      description: The task queue whose workers run it.
                      type: string
                      default: default
                      minLength: 1
                      maxLength: 250
                    input:
                      description: Any JSON value.
                      nullable: true
                      x-kubernetes-preserve-unknown-fields: true
                    executionTimeout:
                      description: How long it may take, across retries and continue-as-new, such as 90s, 1h30m or 30d.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d|w))+$
                      x-kubernetes-validations:
                        - rule: self.matches('[1-9]')
                          message: must be longer than zero
                    runTimeout:
                      description: How long one run may take.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d|w))+$
                      x-kubernetes-validations:
                        - rule: self.matches('[1-9]')
                          message: must be longer than zero
                    retry:
                      description: Runs a failed workflow again. Without it, the first failure is final.
                      type: object
                      properties:
                        initialInterval:
                          description: The wait before the second attempt. By default 1s.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d|w))+$
                        backoff:
                          description: Each wait is this many times the last. By default 2.
                          type: number
                          minimum: 1
                        maxInterval:
                          description: The longest wait. By default 100s.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d|w))+$
                        maxAttempts:
                          description: Counts the first attempt too. By default there is no limit.
                          type: integer
                          format: int32
                          minimum: 1
                        nonRetryable:
                          description: Names or codes of errors that end the retries.
                          type: array
                          maxItems: 100
                          x-kubernetes-list-type: atomic
                          items:
                            type: string
                            minLength: 1
                            maxLength: 250
                    attributes:
                      description: Searchable values, each a string, a number or a boolean.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
            status:
              description: What the controller last saw in the runtime.
              type: object
              default:
                observedGeneration: -1
              properties:
                nextScheduleTime:
                  description: The next due time. Absent while it is suspended, and when it will never be due again.
                  type: string
                  format: date-time
                lastScheduleTime:
                  description: The latest due time that started a run.
                  type: string
                  format: date-time
                lastSuccessfulTime:
                  description: The latest due time whose run completed.
                  type: string
                  format: date-time
                active:
                  description: Open runs.
                  type: integer
                buffered:
                  description: Due times that wait for the open run to end.
                  type: integer
                counts:
                  description: What became of the due times so far.
                  type: object
                  properties:
                    started:
                      description: They started a run.
                      type: integer
                    skipped:
                      description: The overlap policy dropped them.
                      type: integer
                    missed:
                      description: They were older than the catch-up window.
                      type: integer
                observedGeneration:
                  description: The last generation that the runtime accepted, or that was refused for good.
                  type: integer
                  format: int64
                  default: -1
                lastHandledReconcileAt:
                  description: The last value of the annotation perdure.dev/reconcile-requested-at that was acted on.
                  type: string
                conditions:
                  description: >-
                    Ready says that the runtime's schedule equals the spec. Reconciling marks a fault that the
                    controller retries, and Stalled one that needs a person.
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys: [type]
                  items:
                    type: object
                    required: [type, status, reason, message, lastTransitionTime]
                    properties:
                      type:
                        description: The aspect that this condition is about.
                        type: string
                      status:
                        description: Whether it holds.
                        type: string
                        enum: ["True", "False", "Unknown"]
                      reason:
                        description: The cause, in CamelCase, for programs.
                        type: string
                      message:
                        description: The cause, for people.
                        type: string
                      lastTransitionTime:
                        description: When the status last changed.
                        type: string
                        format: date-time
                      observedGeneration:
                        description: The generation that it was set for.
                        type: integer
                        format: int64
