import { safeLine } from '../../terminal.js';

/** A longer cell pushes its own row out, and is never cut: people copy ids from tables. */
const WIDEST_COLUMN = 60;
const DOUBLE_WIDTH = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;

function widthOf(text: string): number {
  return [...text.replace(/[\p{Mn}\p{Cf}]/gu, '').replace(DOUBLE_WIDTH, '  ')].length;
}

export type Row = (string | number | undefined)[];

/** Lays out rows as they come. The heading goes with the first, and a column only ever widens. */
export class Table {
  private readonly widths: number[];
  private heading: Row[];

  constructor(heading: string[], leastWidths: readonly number[] = []) {
    this.widths = [...leastWidths];
    this.heading = [heading];
  }

  lines(rows: Row[]): string[] {
    if (rows.length === 0) return [];
    const cells = [...this.heading, ...rows].map((row) => row.map((cell) => safeLine(String(cell ?? '-'))));
    this.heading = [];
    for (const row of cells) {
      for (const [column, cell] of row.entries()) {
        this.widths[column] = Math.max(this.widths[column] ?? 0, Math.min(widthOf(cell), WIDEST_COLUMN));
      }
    }
    const pad = (cell: string, column: number) =>
      cell + ' '.repeat(Math.max(0, (this.widths[column] ?? 0) - widthOf(cell)));
    return cells.map((row) => row.map(pad).join('  ').trimEnd());
  }
}

/** A whole table, or a sentence in place of one with no rows. */
export function table(heading: string[], rows: Row[], empty?: string): string[] {
  return rows.length === 0 && empty ? [empty] : new Table(heading).lines(rows);
}
