import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { READERS } from './python';

/** The Python packages for opening output in all the ways that the manual gives, but for Spark's. */
export const OTHER_READERS = ['fastparquet==2026.11.0', 'polars==2.2.0', 'pandas==3.1.2', ...READERS];

/** The Python expressions in one of the manual's tables of readers, by the text in each row's first cell. */
export function recipesUnder(heading: string): Record<string, string> {
  const page = readFileSync(join(__dirname, '../../docs/readers.md'), 'utf8');
  const section = page.split(/^## /m).find((each) => each.startsWith(`${heading}\n`)) ?? '';
  return Object.fromEntries(
    [...section.matchAll(/^\| (\w[^|]*?) +\| `([^`]+)` +\|$/gm)].map(([, reader, code]) => [reader, code]),
  );
}
