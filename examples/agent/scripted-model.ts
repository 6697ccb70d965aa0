// NOT A LANGUAGE MODEL. This is a fixed script that stands in for one, so that the example needs no key or network.
// To use a real model, send it the transcript from `nextMove` and turn its answer into a `Move`.

export type Tool = 'findOrder' | 'refund';
export type Move = { tool: Tool; order: string } | { answer: string };

export interface Entry {
  from: 'user' | 'model' | 'tool' | 'reviewer';
  text: string;
}

export async function nextMove(transcript: Entry[]): Promise<Move> {
  const order = transcript[0]?.text.match(/\d+/)?.[0];
  const last = transcript.at(-1);
  if (order === undefined) return { answer: 'Please ask again with the number of your order.' };
  if (last?.from === 'user') return { tool: 'findOrder', order };
  if (last?.from === 'reviewer') return { answer: 'Sorry, I may not refund this order.' };
  return last?.text.startsWith('Refunded') ? { answer: 'Your money is on its way.' } : { tool: 'refund', order };
}
