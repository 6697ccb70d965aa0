/** Something stored that this version cannot use. Reading it again will not help. */
export class FormatError extends Error {
  override readonly name = 'FormatError';
}
