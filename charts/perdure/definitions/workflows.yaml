apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: workflows.perdure.dev
spec:
  group: perdure.dev
  scope: Namespaced
  names:
    kind: Workflow
    listKind: WorkflowList
    plural: workflows
    singular: workflow
    shortNames: [pwf]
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
          jsonPath: .spec.type
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: State
          type: string
          jsonPath: .status.state
        - name: Status
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Queue
          type: string
          jsonPath: .spec.taskQueue
          priority: 1
        - name: Run
          type: string
          jsonPath: .status.runId
          priority: 1
      schema:
        openAPIV3Schema:
          description: >-
            A Workflow starts a durable function once and shows how it goes. Its name is the workflow id, and its
            namespace is the Perdure namespace.
          type: object
          required: [spec]
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: What to run, and what to tell it.
              type: object
              required: [type]
              x-kubernetes-validations:
                - rule: self.type == oldSelf.type
                  fieldPath: .type
                  message: cannot be changed; create another Workflow
                - rule: self.taskQueue == oldSelf.taskQueue
                  fieldPath: .taskQueue
                  message: cannot be changed; create another Workflow
                - rule: >-
                    has(self.executionTimeout)
                    ? has(oldSelf.executionTimeout) && self.executionTimeout == oldSelf.executionTimeout
                    : !has(oldSelf.executionTimeout)
                  fieldPath: .executionTimeout
                  message: cannot be changed; create another Workflow
                - rule: >-
                    has(self.runTimeout) ? has(oldSelf.runTimeout) && self.runTimeout == oldSelf.runTimeout
                    : !has(oldSelf.runTimeout)
                  fieldPath: .runTimeout
                  message: cannot be changed; create another Workflow
                - rule: "has(self.retry) ? has(oldSelf.retry) && self.retry == oldSelf.retry : !has(oldSelf.retry)"
                  fieldPath: .retry
                  message: cannot be changed; create another Workflow
                - rule: >-
                    has(self.attributes) ? has(oldSelf.attributes) && self.attributes == oldSelf.attributes
                    : !has(oldSelf.attributes)
                  fieldPath: .attributes
                  message: cannot be changed; create another Workflow
                - rule: >-
                    has(self.scheduledBy) ? has(oldSelf.scheduledBy) && self.scheduledBy == oldSelf.scheduledBy
                    : !has(oldSelf.scheduledBy)
                  fieldPath: .scheduledBy
                  message: cannot be changed; create another Workflow
                - rule: "!has(oldSelf.signals) || size(oldSelf.signals) == 0 || has(self.signals)"
                  fieldPath: .signals
                  message: signals can only be appended
                - rule: "!oldSelf.?cancel.orValue(false) || self.?cancel.orValue(false)"
                  fieldPath: .cancel
                  message: a cancellation cannot be taken back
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
                  description: Any JSON value. A change after the start has no effect, and stalls the object.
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
                idReuse:
                  description: >-
                    Whether to run when a closed run has this id. With reject, an earlier run of the same type and
                    input is shown instead. allowFailed runs unless that one completed. No object runs twice.
                  type: string
                  enum: [reject, allowFailed, allow]
                  default: reject
                signals:
                  description: Messages for the run, each delivered once and in this order. They can only be appended.
                  type: array
                  maxItems: 1000
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys: [id]
                  x-kubernetes-validations:
                    - rule: size(self) >= size(oldSelf) && oldSelf.all(index, old, self[index].id == old.id)
                      message: signals can only be appended
                  items:
                    type: object
                    required: [id, name]
                    x-kubernetes-validations:
                      - rule: self == oldSelf
                        message: a signal cannot be changed; append one with another id
                    properties:
                      id:
                        description: Tells this signal from the others in the list.
                        type: string
                        minLength: 1
                        maxLength: 63
                      name:
                        description: The name under which the workflow receives it.
                        type: string
                        minLength: 1
                        maxLength: 250
                      input:
                        description: Any JSON value.
                        nullable: true
                        x-kubernetes-preserve-unknown-fields: true
                suspend:
                  description: Pauses the run, or holds back its start.
                  type: boolean
                cancel:
                  description: Asks the run to clean up and stop. It cannot be taken back.
                  type: boolean
                ttlAfterFinished:
                  description: Deletes this object that long after the run has ended. The runtime keeps the run.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]+(\.[0-9]+)?(ms|s|m|h|d|w))+$
                deletionPolicy:
                  description: >-
                    What deleting this object does to an open run. Cancel lets it clean up, Terminate ends it at
                    once, and Orphan lets it go on.
                  type: string
                  enum: [Cancel, Terminate, Orphan]
                  default: Cancel
                scheduledBy:
                  description: Set by the controller on an object that mirrors a run of a Schedule. It starts nothing.
                  type: object
                  required: [name, time]
                  properties:
                    name:
                      description: The Schedule.
                      type: string
                      minLength: 1
                      maxLength: 250
                    time:
                      description: The due time.
                      type: string
                      format: date-time
            status:
              description: What the controller last saw in the runtime.
              type: object
              default:
                observedGeneration: -1
              properties:
                phase:
                  description: Where the run stands.
                  type: string
                  enum: [Pending, Running, Suspended, Blocked, Completed, Failed, Canceled, Terminated, TimedOut]
                runId:
                  description: The latest run. Retries, continue-as-new and resets each begin one.
                  type: string
                firstRunId:
                  description: The run with which it began.
                  type: string
                attempt:
                  description: Counts the retries of the workflow, from 1.
                  type: integer
                adopted:
                  description: The run was there already, and this object did not start it.
                  type: boolean
                specHash:
                  description: A digest of the type and input with which the run was started.
                  type: string
                startTime:
                  description: When the latest run started.
                  type: string
                  format: date-time
                completionTime:
                  description: When it ended.
                  type: string
                  format: date-time
                state:
                  description: The last value that the workflow gave to ctx.publish.
                  nullable: true
                  x-kubernetes-preserve-unknown-fields: true
                result:
                  description: What the workflow returned.
                  nullable: true
                  x-kubernetes-preserve-unknown-fields: true
                truncated:
                  description: >-
                    Which of state and result were too large for a status of 16 KiB. Such a field holds the start
                    of its JSON text, and the runtime has the whole.
                  type: array
                  x-kubernetes-list-type: set
                  items:
                    type: string
                    enum: [state, result]
                failure:
                  description: Why the run did not complete. Long texts are cut.
                  type: object
                  properties:
                    name:
                      description: The error's name.
                      type: string
                    message:
                      description: The error's message.
                      type: string
                    code:
                      description: The error's code.
                      type: string
                    cause:
                      description: The error behind it, in the same form.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                signals:
                  description: How far along spec.signals the controller is.
                  type: object
                  properties:
                    delivered:
                      description: How many the runtime has accepted.
                      type: integer
                    skipped:
                      description: How many were not sent, because this object adopted a run that had ended.
                      type: integer
                    lastId:
                      description: The id of the last one delivered or skipped.
                      type: string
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
                    Ready says that the runtime has accepted the spec. Complete or Failed says how the run ended.
                    Reconciling marks a fault that the controller retries, and Stalled one that needs a person.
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
