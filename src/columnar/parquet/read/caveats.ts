// What a file's reader should be told about columns that are read as they are stored, but may mean something else.
import type { SchemaElement, SchemaTree } from 'hyparquet';
import { hasUnknownType } from './annotations';

/** A footer's key-value metadata. */
export type Notes = ReadonlyMap<string, string | undefined>;

export function isFromSpark(notes: Notes): boolean {
  return [...notes.keys()].some((key) => key.startsWith('org.apache.spark.'));
}

export function caveatsOf(name: string, node: SchemaTree, notes: Notes): string[] {
  const elements = elementsOf(node);
  const caveats: string[] = [];
  if (elements.some(hasUnknownType)) {
    caveats.push(
      `Column "${name}" has a Parquet logical type that Longhaul does not know, so it is read as its physical type.`,
    );
  }
  if (elements.some((element) => isInJulianCalendar(element, notes))) {
    caveats.push(
      `Spark wrote column "${name}" in its legacy calendar. Values are read as stored, so dates before 1582-10-15 may be days off, and timestamps before 1900 minutes off. If it has such values, write the files again with Spark 3.2 or later and the rebase modes set to CORRECTED.`,
    );
  }
  return caveats;
}

function elementsOf({ element, children }: SchemaTree): SchemaElement[] {
  return [element, ...children.flatMap(elementsOf)];
}

/** Spark changed calendars in 3.0, and for INT96 in 3.1. Later versions leave a note if they write the old one. */
function isInJulianCalendar(element: SchemaElement, notes: Notes): boolean {
  const version = notes.get('org.apache.spark.version');
  if (version === undefined && !notes.has('org.apache.spark.sql.parquet.row.metadata')) return false;
  const release = parseFloat(version ?? '2');
  if (element.type === 'INT96') return release < 3.1 || notes.has('org.apache.spark.legacyINT96');
  const isDateOrTimestamp = /^(DATE|TIMESTAMP)/.test(
    element.logical_type?.type ?? element.converted_type ?? '',
  );
  return isDateOrTimestamp && (release < 3 || notes.has('org.apache.spark.legacyDateTime'));
}
