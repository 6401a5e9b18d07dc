// Decides when a server's message, withheld because such messages may quote a row, can be shown after all.
import { SEE_ERROR_TABLE } from './common-errors';
import type { Fault } from './transfer-error';

const NAMED_OBJECT =
  /\b(?:column|relation|table|constraint|variable|function|index|schema|database|view|domain|trigger|sequence) (["'`])[^"'`\n]{1,128}\1(?:\.\1[^"'`\n]{1,128}\1)*/gi;
const TYPE_MODIFIER = /\b(?:varying|character|varchar|char|bit|numeric|decimal)\(\d+(?:, ?\d+)?\)/g;
/** Postgres and MySQL set a value off with quotes or a colon, unless it is a number. */
const PLAIN_WORDS = /^[a-z _,.()*/;-]+$/i;

/** Whether a message has only plain English words and the names of objects. In doubt, it says no. */
export function quotesNoValue(message: string): boolean {
  return PLAIN_WORDS.test(message.replace(NAMED_OBJECT, 'name').replace(TYPE_MODIFIER, 'type'));
}

/** Adds the withheld message to the reason. The caller must know that it holds no row's values. */
export function withServerMessage(fault: Fault): Fault {
  const { isWithheld, remedy, ...rest } = fault;
  if (!isWithheld) return fault;
  const [message = '', ...more] = (fault.detail ?? '').split('\n');
  const advice = [
    ...(fault.kind === 'data' ? ["Correct the data, the table or the job's SQL."] : []),
    ...(more.length > 0 ? ['`longhaul failures` has the details.'] : []),
  ];
  const left = remedy?.replace(SEE_ERROR_TABLE, advice.join(' ')).trim();
  return { ...rest, reason: `${fault.reason}: ${message}`, ...(left && { remedy: left }) };
}

/** For a command that keeps no error table, and prints straight to the person who asked. */
export function withDetail(fault: Fault): Fault {
  const { reason, remedy, detail } = fault;
  if (detail === undefined || !remedy?.includes('`longhaul failures`')) return fault;
  const sentences = remedy.split(/(?<=\.) /).filter((sentence) => !sentence.includes('`longhaul failures`'));
  const words = detail.split('\n').filter((line) => !reason.includes(line));
  return { ...fault, reason: [reason, ...words].join(': '), remedy: sentences.join(' ') || undefined };
}
