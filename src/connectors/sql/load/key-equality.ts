/*
 * A merge finds a row by the target's idea of equal keys. Where the source has another idea, two of its rows can
 * become one, or one row two. The rows may arrive in different runs, so only the catalogs can show the risk.
 */
import type { Column } from '../../../columnar/schema';
import type { CatalogColumn } from './driver';
import { titleOf } from './names';
import type { LayoutStep } from './step';

const CASE = 'letter case';
const ACCENTS = 'accents';
const SPACES = 'trailing spaces';
const LETTERS = 'letters that its collation takes for equal';
/** Types that read text as a value, so that several spellings give one key. */
const PARSING_FAMILY = /^(exact number|float|uuid|date|time)/;
/** Types whose values have one spelling each, even where they are carried as text. */
const SPELLED_ONE_WAY = /^(numeric|decimal|number|date|time|inet)/i;
const EXACT_TYPES = new Map<string | undefined, string>([
  ['mysql', 'the collation utf8mb4_0900_bin (MariaDB: utf8mb4_nopad_bin)'],
  ['postgres', 'the type text with the default collation'],
]);

interface TextType {
  readonly engine?: string;
  readonly type: string;
  readonly collation?: string;
}

/** The differences between two texts that a column does not see. */
function ignoredDifferences({ engine, type, collation = '' }: TextType): string[] {
  // A Postgres collation's name says nothing: `fr-CI` is the French of Côte d'Ivoire.
  if (engine === 'postgres') return /\bcitext\b/.test(type) ? [CASE] : /^bpchar\b/.test(type) ? [SPACES] : [];
  const words = collation.toLowerCase().split(/[^a-z\d]+/);
  const has = (...wanted: string[]): boolean => wanted.some((word) => words.includes(word));
  const pads =
    engine === 'mysql'
      ? collation !== '' && !has('nopad', '0900', 'binary')
      : engine === 'sqlserver' && collation !== '';
  return [
    ...(has('ci', 'insensitive') ? [CASE] : []),
    ...(has('ai') || (engine === 'mysql' && has('ci') && !has('as')) ? [ACCENTS] : []),
    ...(pads || has('trim', 'rtrim') ? [SPACES] : []),
  ];
}

function either(differences: readonly string[]): string {
  return differences.join(', ').replace(/, ([^,]*)$/, ' or $1');
}

/** Warns if the source's column and the target's column of a merge key tell values apart differently. */
export function keyWarnings(
  { driver, dialect, ledger }: LayoutStep,
  source: Column,
  target: CatalogColumn,
  isNewTable: boolean,
): string[] {
  const { engine, type = '', traits } = source.origin ?? {};
  const isText = source.type.kind === 'text' || traits?.collation !== undefined;
  if (!isText || SPELLED_ONE_WAY.test(type)) return [];
  const subject = `The key column "${target.name}" of ${titleOf(ledger.table)}`;
  const parsed = dialect.parseType(target.type);
  if (PARSING_FAMILY.test(parsed.capacity.family)) {
    return [
      `${subject} is ${parsed.bare}, and the source's is text. Rows whose keys spell one value in two ways, as 7 and 007 do, replace each other. If the source has such keys, make the column text.`,
    ];
  }
  const collation = /COLLATE (.+)$/i.exec(parsed.suffix)?.[1];
  const atSource = ignoredDifferences({ engine, type, collation: traits?.collation });
  const atTarget = ignoredDifferences({ engine: driver.engine, type: parsed.bare, collation });
  const lastPart = (name = ''): string =>
    name.replace(/^.*\.|^(utf8\w*?|latin1|ascii)_/, '').replaceAll('"', '');
  const isOtherCollation = lastPart(collation) !== lastPart(traits?.collation);
  const merged = atTarget.filter((difference) => !atSource.includes(difference));
  if (merged.length === 0 && isOtherCollation && (target.isLooselyCollated || atTarget.includes(CASE)))
    merged.push(LETTERS);
  if (merged.length > 0) {
    const exact = EXACT_TYPES.get(driver.engine) ?? 'a binary collation';
    return [
      `${subject} is ${target.type}, which takes keys for equal that the source tells apart. Rows whose keys differ only in ${either(merged)} replace each other. If the source has such keys, give the column ${exact}, and load all rows again.`,
    ];
  }
  const split = atSource.filter((difference) => !atTarget.includes(difference));
  if (split.length === 0 || isNewTable || target.isLooselyCollated) return [];
  return [
    `${subject} tells keys apart that the source takes for equal. A row whose key changes at the source only in ${either(split)} is added beside its old version. If keys change in that way, use \`mode: overwrite\`.`,
  ];
}
