import type { SchemaElement, SchemaTree } from 'hyparquet';
import { TransferError } from '../../../policy/transfer-error';
import { type ColumnType, typeName } from '../../schema';
import { storedType } from '../type-mapping';
import { knownLogicalType } from './annotations';
import type { Hint } from './hints';
import { type LeafContext, type LeafType, leafType, storageOf } from './leaf-types';
import type { Storage } from './values';

/** Levels are kept in bytes. */
const MAX_LEVEL = 200;
const INTERVAL = { kind: 'interval' } as const;

interface Levels {
  /** The definition level from which the field is not NULL. A list has items from the next one. */
  readonly definition: number;
  /** The repetition level of a list's items, or of the nearest list above any other field. */
  readonly repetition: number;
}

/** A column as Parquet stores it: one scalar, at any depth of a nested column. */
export interface Leaf extends Levels, LeafType, Storage {
  readonly shape: 'leaf';
  readonly element: SchemaElement;
}

export type Field =
  | Leaf
  | (Levels & { readonly shape: 'list'; readonly type: ColumnType; readonly item: Field })
  | (Levels & { readonly shape: 'struct'; readonly type: ColumnType; readonly fields: readonly Field[] });

/** Reads one column of a file's schema. `hint` is the type that the writer says it had. */
export function columnField(node: SchemaTree, hint: Hint | undefined, context: LeafContext): Field {
  return fieldOf(node, { definition: 0, repetition: 0 }, hint, context);
}

export function leavesOf(field: Field): Leaf[] {
  if (field.shape === 'leaf') return [field];
  return field.shape === 'list' ? leavesOf(field.item) : field.fields.flatMap(leavesOf);
}

function fieldOf(node: SchemaTree, above: Levels, hint: Hint | undefined, context: LeafContext): Field {
  const { repetition_type: repetition } = node.element;
  if (repetition === 'REPEATED')
    return listOf(above, (levels) => contentOf(node, levels, hint?.item, context));
  return contentOf(
    node,
    { ...above, definition: above.definition + Number(repetition === 'OPTIONAL') },
    hint,
    context,
  );
}

/** A node's content, once the levels count whether it is optional or repeated. */
function contentOf(node: SchemaTree, levels: Levels, hint: Hint | undefined, context: LeafContext): Field {
  const { element, children } = node;
  const [only] = children;
  if (levels.definition > MAX_LEVEL) throw unsupportedColumn(node, 'too deep a nesting');
  if (only === undefined) {
    const storage = storageOf(element);
    const leaf = storage && leafType(element, storage, hint, context);
    if (storage === undefined || leaf === undefined) throw unsupportedColumn(node);
    return { shape: 'leaf', element, ...levels, ...storage, ...leaf };
  }

  const annotation = knownLogicalType(element)?.type ?? element.converted_type;
  const wrapsRepeated = children.length === 1 && only.element.repetition_type === 'REPEATED';
  if (wrapsRepeated && (annotation === 'MAP' || annotation === 'MAP_KEY_VALUE')) {
    return listOf(levels, (inner) => structOf(only, inner, hint?.item, context, ['key', 'value']));
  }
  if (wrapsRepeated && annotation === 'LIST') {
    const item = listItem(node, only);
    return listOf(levels, (inner) =>
      item === only ? contentOf(only, inner, hint?.item, context) : fieldOf(item, inner, hint?.item, context),
    );
  }
  if (annotation !== undefined) throw unsupportedColumn(node);
  return structOf(node, levels, hint, context);
}

/** Older writers make the repeated field the item itself, and the format lists how to tell. */
function listItem(list: SchemaTree, repeated: SchemaTree): SchemaTree {
  const [child, ...others] = repeated.children;
  const isItself =
    child === undefined ||
    others.length > 0 ||
    child.element.repetition_type === 'REPEATED' ||
    ['array', `${list.element.name}_tuple`].includes(repeated.element.name);
  return isItself ? repeated : child;
}

function listOf(levels: Levels, itemAt: (levels: Levels) => Field): Field {
  const repetition = levels.repetition + 1;
  const item = itemAt({ definition: levels.definition + 1, repetition });
  return {
    shape: 'list',
    type: { kind: 'list', item: item.type },
    definition: levels.definition,
    repetition,
    item,
  };
}

function structOf(
  node: SchemaTree,
  levels: Levels,
  hint: Hint | undefined,
  context: LeafContext,
  names: readonly string[] = [],
): Field {
  if (node.children.length === 0) throw unsupportedColumn(node);
  const members = node.children.map((child, index) => ({
    name: names[index] ?? child.element.name,
    field: fieldOf(child, levels, hint?.fields?.[index]?.type, context),
  }));
  const type = {
    kind: 'struct',
    fields: members.map(({ name, field }) => ({ name, type: field.type })),
  } as const;
  const isInterval = hint?.kind === 'interval' && typeName(type) === typeName(storedType(INTERVAL));
  return {
    shape: 'struct',
    type: isInterval ? INTERVAL : type,
    ...levels,
    fields: members.map(({ field }) => field),
  };
}

function unsupportedColumn({ element, path }: SchemaTree, what?: string): TransferError {
  const annotation = element.logical_type?.type ?? element.converted_type ?? 'an unknown type';
  return new TransferError({
    kind: 'schema',
    code: 'UNSUPPORTED_TYPE',
    reason: `Column "${path.join('.')}" cannot be read exactly: it has ${what ?? `${annotation} stored as ${element.type ?? 'a group'}`}`,
    remedy: 'Leave it out with `columns`, or write the file again with the column as text.',
  });
}
