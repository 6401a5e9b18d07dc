// The few messages of Spark Connect that we exchange. On the wire only the field numbers and types count,
// and fields that are not listed here are skipped.
import {
  fromJSON,
  type MessageTypeDefinition,
  type MethodDefinition,
  type ServiceDefinition,
} from '@grpc/proto-loader';

/** The simple types that can leave Spark, and their field numbers in a `DataType`. */
const SIMPLE_TYPES = {
  binary: 2,
  boolean: 3,
  byte: 4,
  short: 5,
  integer: 6,
  long: 7,
  float: 8,
  double: 9,
  string: 11,
  char: 12,
  varchar: 13,
  date: 14,
  timestamp: 15,
  timestampNtz: 16,
} as const;

export type SimpleType = keyof typeof SIMPLE_TYPES;

export interface Field {
  readonly name?: string;
  readonly type: DataType;
}

/** `kind` is absent for every type that is not listed. */
export type DataType =
  | { readonly kind?: SimpleType }
  | { readonly kind: 'decimal'; readonly decimal: { readonly precision: number; readonly scale?: number } }
  | { readonly kind: 'array'; readonly array: { readonly item: DataType } }
  | { readonly kind: 'struct'; readonly struct: { readonly fields: readonly Field[] } }
  | { readonly kind: 'map'; readonly map: { readonly key: DataType; readonly value: DataType } };

export type Relation =
  | { readonly sql: { readonly query: string } }
  | {
      readonly observe: {
        readonly input: Relation;
        readonly name: string;
        readonly metrics: readonly { readonly sql: { readonly query: string } }[];
      };
    }
  | { readonly empty: { readonly schema: string } }
  | {
      readonly read: {
        readonly files: {
          readonly format: string;
          readonly schema?: string;
          readonly paths: readonly string[];
        };
      };
    }
  | { readonly repartition: { readonly input: Relation; readonly count: number; readonly shuffle: boolean } };

export type Method = 'ExecutePlan' | 'AnalyzePlan' | 'Config' | 'Interrupt' | 'ReleaseSession';

export const INTERRUPT_ALL = 1;
export const EXPLAIN_EXTENDED = 2;

const SESSION = { sessionId: '1 string', user: '2 User' };

/** Each field is its number, its type, and `*` if it repeats. */
const MESSAGES: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  Nothing: {},
  User: { id: '1 string' },
  Pair: { key: '1 string', value: '2 string' },

  Plan: { query: '1 Relation', command: '2 Command' },
  Relation: {
    read: '2 Read',
    sql: '10 Sql',
    empty: '11 Empty',
    repartition: '17 Repartition',
    observe: '29 Observe',
  },
  Observe: { input: '1 Relation', name: '2 string', metrics: '3 Expression *' },
  Expression: { sql: '4 Sql' },
  Read: { files: '2 Files' },
  Files: { format: '1 string', schema: '2 string', paths: '4 string *' },
  Sql: { query: '1 string' },
  Empty: { schema: '2 string' },
  Repartition: { input: '1 Relation', count: '2 int32', shuffle: '3 bool' },
  Command: { write: '2 Write', view: '3 View' },
  Write: { input: '1 Relation', format: '2 string', path: '3 string' },
  View: { input: '1 Relation', name: '2 string' },

  DataType: {
    ...Object.fromEntries(Object.entries(SIMPLE_TYPES).map(([name, id]) => [name, `${id} Nothing`])),
    ...{ decimal: '10 Decimal', array: '20 List', struct: '21 Struct', map: '22 Dictionary' },
  },
  Decimal: { scale: '1 int32', precision: '2 int32' },
  List: { item: '1 DataType' },
  Struct: { fields: '1 Field *' },
  Field: { name: '1 string', type: '2 DataType' },
  Dictionary: { key: '1 DataType', value: '2 DataType' },

  ExecuteRequest: { ...SESSION, plan: '3 Plan', client: '4 string' },
  ExecuteResponse: { batch: '2 ArrowBatch', observed: '6 Observed *' },
  Observed: { values: '2 Literal *' },
  Literal: { long: '7 int64' },
  ArrowBatch: { data: '2 bytes' },
  AnalyzeRequest: { ...SESSION, client: '3 string', schemaOf: '4 SchemaQuestion', explain: '5 PlanQuestion' },
  PlanQuestion: { plan: '1 Plan', mode: '2 int32' },
  PlanAnswer: { text: '1 string' },
  SchemaQuestion: { plan: '1 Plan' },
  AnalyzeResponse: { answer: '2 SchemaAnswer', explained: '3 PlanAnswer' },
  SchemaAnswer: { schema: '1 DataType' },
  ConfigRequest: { ...SESSION, operation: '3 ConfigOperation', client: '4 string' },
  ConfigOperation: { set: '1 Pairs' },
  Pairs: { pairs: '1 Pair *' },
  InterruptRequest: { ...SESSION, client: '3 string', scope: '4 int32' },
  ReleaseRequest: { ...SESSION, client: '3 string' },

  // gRPC's rich status, in which Spark puts one ErrorInfo.
  Status: { details: '3 Detail *' },
  Detail: { info: '2 ErrorInfo' },
  ErrorInfo: { exception: '1 string', facts: '3 Pair *' },
};

const METHODS = {
  ExecutePlan: { requestType: 'ExecuteRequest', responseType: 'ExecuteResponse', responseStream: true },
  AnalyzePlan: { requestType: 'AnalyzeRequest', responseType: 'AnalyzeResponse' },
  Config: { requestType: 'ConfigRequest', responseType: 'Nothing' },
  Interrupt: { requestType: 'InterruptRequest', responseType: 'Nothing' },
  ReleaseSession: { requestType: 'ReleaseRequest', responseType: 'Nothing' },
} satisfies Record<Method, object>;

interface Status {
  readonly details: readonly {
    readonly info?: {
      readonly exception?: string;
      readonly facts: readonly { key: string; value?: string }[];
    };
  }[];
}

export interface Protocol {
  readonly methods: Readonly<Record<Method, MethodDefinition<object, object>>>;
  /** What Spark says about an error beside its message, such as `errorClass` and `sqlState`. */
  factsOf(status: Buffer): Record<string, string | undefined>;
}

function messageType(name: string, fields: Readonly<Record<string, string>>): object {
  const entries = Object.entries(fields).map(([field, text]) => {
    const [id, type, repeats] = text.split(' ');
    return [field, { id: Number(id), type, ...(repeats && { rule: 'repeated' }) }] as const;
  });
  const oneofs = name === 'DataType' ? { kind: { oneof: Object.keys(fields) } } : undefined;
  return { fields: Object.fromEntries(entries), oneofs };
}

export function loadProtocol(): Protocol {
  const types = Object.entries(MESSAGES).map(([name, fields]) => [name, messageType(name, fields)] as const);
  const connect = { nested: { ...Object.fromEntries(types), SparkConnectService: { methods: METHODS } } };
  const root: object = { nested: { spark: { nested: { connect } } } };
  const loaded = fromJSON(root, { oneofs: true, arrays: true, longs: Number });
  const status = loaded['spark.connect.Status'] as MessageTypeDefinition<object, object>;
  return {
    methods: loaded['spark.connect.SparkConnectService'] as ServiceDefinition as Protocol['methods'],
    factsOf(bytes) {
      try {
        const info = (status.deserialize(bytes) as Status).details[0]?.info;
        const facts = (info?.facts ?? []).map(({ key, value }) => [key, value] as const);
        return { ...Object.fromEntries(facts), exception: info?.exception };
      } catch {
        // A proxy's details have another form.
        return {};
      }
    },
  };
}
