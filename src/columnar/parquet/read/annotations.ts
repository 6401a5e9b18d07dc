import type { LogicalType, SchemaElement } from 'hyparquet';

const KNOWN = new Set([
  ...['STRING', 'ENUM', 'JSON', 'BSON', 'UUID', 'NULL', 'FLOAT16', 'INTEGER', 'DECIMAL', 'DATE', 'TIME'],
  ...['TIMESTAMP', 'INTERVAL', 'GEOMETRY', 'GEOGRAPHY', 'LIST', 'MAP', 'VARIANT'],
]);

/** A logical type from a later version of Parquet counts as none, so the older annotation or the physical type decides. */
export function knownLogicalType({ logical_type: logical }: SchemaElement): LogicalType | undefined {
  return logical !== undefined && KNOWN.has(logical.type) ? logical : undefined;
}

/** Whether all that says what the values mean is a logical type that we do not know. */
export function hasUnknownType(element: SchemaElement): boolean {
  const { logical_type: logical, converted_type: legacy } = element;
  return logical !== undefined && legacy === undefined && knownLogicalType(element) === undefined;
}
