// The values of a source's `types`.
import { z } from 'zod';
import { parseApiType } from './api-types';
import { describeChoice, foldChoice } from './fields';
import type { TypeOverride } from './job';

const SPELLING = String.raw`^\s*([tT][eE][xX][tT]|[bB][oO][oO][lL][eE][aA][nN]|([dD][eE][cC][iI][mM][aA][lL]|[nN][uU][mM][eE][rR][iI][cC])\s*\(\s*\d+\s*(,\s*\d+\s*)?\))\s*$`;

/** The precision and scale of a cast to decimal. Undefined for any other override. */
export function decimalOf(override: TypeOverride): { precision: number; scale: number } | undefined {
  const [, precision, scale] = /^decimal\((\d+),(\d+)\)$/.exec(override) ?? [];
  return precision === undefined ? undefined : { precision: Number(precision), scale: Number(scale) };
}

function parseOverride(text: string): TypeOverride | undefined {
  const word = foldChoice(text);
  if (word === 'text' || word === 'boolean') return word;
  const type = parseApiType(text);
  return type?.startsWith('decimal') ? (type as TypeOverride) : undefined;
}

function describeMistake(input: unknown): string {
  if (typeof input !== 'string' || !/^\s*(decimal|numeric)/i.test(input))
    return describeChoice(input, ['text', 'boolean', 'decimal(p,s)']);
  // Between braces, YAML takes the comma for the end of the value.
  if (input.includes('(') && !input.includes(')'))
    return "needs quotes around the type, as in 'decimal(12,2)'";
  return "must be a decimal of 1 to 38 digits and no more places than digits, such as 'decimal(12,2)'";
}

export const typeOverride = z
  .string({ error: ({ input }) => describeMistake(input) })
  .meta({ pattern: SPELLING, examples: ['text', 'boolean', 'decimal(38,10)'] })
  .transform((text, context): TypeOverride => {
    const override = parseOverride(text);
    if (override !== undefined) return override;
    context.issues.push({ code: 'custom', input: text, message: describeMistake(text) });
    return z.NEVER;
  });
