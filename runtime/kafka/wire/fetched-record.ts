/** Has no prototype, so any name is safe. A name that a record repeats has a list. Kafka allows null as a value. */
export type RecordHeaders = Record<string, Buffer | null | (Buffer | null)[]>;

export interface FetchedRecord {
  offset: string;
  timestamp: string;
  key: Buffer | null;
  value: Buffer | null;
  headers: RecordHeaders;
  /** Why it can only be a dead letter. For a whole batch, `offset` is the batch's last and `value` has its bytes. */
  unreadable?: string;
}

/** Throws the reason if the record could not be read. */
export function checkReadable({ unreadable }: FetchedRecord): void {
  if (unreadable !== undefined) throw new Error(unreadable);
}
