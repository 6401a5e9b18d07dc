/** The length of the longest JSON array that a series is made from. */
const BLOCK = 1_000_000;

/**
 * A table to follow FROM, whose column `seq` holds 1 to `count`. It works on MySQL as well as MariaDB, unlike
 * MariaDB's own `seq_1_to_N`. Up to a million rows come in order; a longer series is streamed in any order.
 */
export function series(count: number, alias = 'series'): string {
  if (count <= BLOCK) return `(SELECT CAST(n AS UNSIGNED) AS seq FROM ${ordinals(count)} a) ${alias}`;
  const side = Math.ceil(Math.cbrt(count));
  const seq = `CAST(((a.n - 1) * ${side} + b.n - 1) * ${side} + c.n AS UNSIGNED)`;
  const cube = ['a', 'b', 'c'].map((name) => `${ordinals(side)} ${name}`).join(', ');
  return `(SELECT ${seq} AS seq FROM ${cube} WHERE ${seq} <= ${count}) ${alias}`;
}

function ordinals(count: number): string {
  return `JSON_TABLE(CONCAT('[', REPEAT('0,', ${count - 1}), '0]'), '$[*]' COLUMNS (n FOR ORDINALITY))`;
}
