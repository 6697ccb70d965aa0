/** A version 4 UUID. */
export function randomId(): string {
  if (crypto.randomUUID) return crypto.randomUUID();
  // Pages that are served without TLS have no `randomUUID`.
  const noise = crypto.getRandomValues(new Uint8Array(36));
  return 'xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx'.replace(/[xy]/g, (place, at: number) => {
    const digit = (noise[at] as number) % 16;
    return (place === 'x' ? digit : 8 + (digit % 4)).toString(16);
  });
}
