import type { Sample } from '../../integration/contract/suite/subject';

export const USER_TYPES = [
  'CREATE TYPE place ("Street" text, zip varint, seen set<timestamp>)',
  'CREATE TYPE owner (name text, home frozen<place>)',
];

const UUID = '00112233-4455-4677-8899-aabbccddeeff';
const TIME_UUID = 'ffffffff-ffff-1fff-bfff-ffffffffffff';
const DIGITS = '1234567890'.repeat(8);
const PLACE = 'struct<Street: text, zip: text, seen: list<timestamptz[milli]>>';

/** Values are given as CQL literals, so that the server alone encodes them. */
const sample = (type: string, carriedAs: string, ...values: Sample['values']): Sample => ({
  type,
  carriedAs,
  values,
  write: (literal) => literal,
});

export const SAMPLES: Sample[] = [
  sample('boolean', 'bool', 'true', 'false'),
  sample('tinyint', 'int8', '-128', '127'),
  sample('smallint', 'int16', '-32768', '32767'),
  sample('int', 'int32', '-2147483648', '2147483647'),
  sample('bigint', 'int64', '-9223372036854775808', '9223372036854775807', '9007199254740993'),
  sample('float', 'float32', 'NaN', '-Infinity', ['-0.0', '-0'], '1e-45', '3.4028235e+38', '0.1'),
  sample('double', 'float64', 'NaN', 'Infinity', ['-0.0', '-0'], '5e-324', '1.7976931348623157e+308'),
  sample('varint', 'text', '0', '-1', '128', '-129', DIGITS, `-${DIGITS}`),
  sample(
    'decimal',
    'text',
    ...['0.00', '-0.001', '1.500', `${DIGITS}.${DIGITS}`, '12E+300', '-7E-2147483647'],
  ),
  sample('ascii', 'text', ["''", ''], ["'a''b'", "a'b"]),
  sample('text', 'text', ["''", ''], ["'é😀\t\\N\0'", 'é😀\t\\N\0']),
  sample('blob', 'binary', ['0x', ''], ['0x00ff80', '00ff80']),
  sample("'org.apache.cassandra.db.marshal.LexicalUUIDType'", 'binary', [
    `'${UUID}'`,
    UUID.replaceAll('-', ''),
  ]),
  sample('uuid', 'uuid', UUID),
  sample('timeuuid', 'uuid', TIME_UUID),
  sample(
    'inet',
    'text',
    ["'255.0.0.1'", '255.0.0.1'],
    ["'2001:DB8:0:0:1:0:0:1'", '2001:db8::1:0:0:1'],
    ["'::'", '::'],
  ),
  sample(
    'date',
    'date',
    ['0', '-5877641-06-23'],
    ['4294967295', '+5881580-07-11'],
    ["'1969-12-31'", '1969-12-31'],
  ),
  sample('time', 'time', ["'00:00:00'", '00:00:00'], ["'23:59:59.999999'", '23:59:59.999999']),
  sample(
    'timestamp',
    'timestamptz[milli]',
    ['-9223372036854775808', '-292275055-05-16T16:47:04.192Z'],
    ['9223372036854775807', '+292278994-08-17T07:12:55.807Z'],
    ["'1970-01-01 00:59:59.999+0100'", '1969-12-31T23:59:59.999Z'],
  ),
  sample(
    'duration',
    'interval',
    ['0s', 'P0M0DT0S'],
    ['-1y2mo3d4ns', 'P-14M-3DT-0.000000004S'],
    ['2147483647mo2147483647d9223372036854775807ns', 'P2147483647M2147483647DT9223372036.854775807S'],
  ),
  sample('list<bigint>', 'list<int64>', '[3,9223372036854775807,3]'),
  sample('set<text>', 'list<text>', ["{'b', ''}", '["","b"]']),
  sample('frozen<list<frozen<set<int>>>>', 'list<list<int32>>', '[]', ['[{}, {2, 1}]', '[[],[1,2]]']),
  sample('map<bigint, duration>', 'list<struct<key: int64, value: interval>>', [
    '{9007199254740993: 1d, 9007199254740992: 2d}',
    '[{"key":9007199254740992,"value":"P0M2DT0S"},{"key":9007199254740993,"value":"P0M1DT0S"}]',
  ]),
  sample(
    'tuple<int, text, boolean>',
    'struct<_1: int32, _2: text, _3: bool>',
    ["(1, '', true)", '{"_1":1,"_2":"","_3":true}'],
    ["(null, 'a')", '{"_1":null,"_2":"a","_3":null}'],
  ),
  sample(
    'owner',
    `struct<name: text, home: ${PLACE}>`,
    ["{name: 'a'}", '{"name":"a","home":null}'],
    [
      `{home: {"Street": 's', zip: 7, seen: {1}}}`,
      '{"name":null,"home":{"Street":"s","zip":"7","seen":["1970-01-01T00:00:00.001Z"]}}',
    ],
  ),
  sample('vector<float, 3>', 'list<float32>', '[0.1,-2,3]'),
  sample('vector<text, 2>', 'list<text>', [`['a', '${DIGITS.repeat(3)}']`, `["a","${DIGITS.repeat(3)}"]`]),
  sample('vector<vector<bigint, 2>, 2>', 'list<list<int64>>', '[[1,2],[3,4]]'),
  sample('vector<frozen<place>, 1>', `list<${PLACE}>`, [
    '[{zip: 1}]',
    '[{"Street":null,"zip":"1","seen":null}]',
  ]),
  sample(
    'vector<frozen<map<int, frozen<tuple<int>>>>, 1>',
    'list<list<struct<key: int32, value: struct<_1: int32>>>>',
    ['[{1: (2)}]', '[[{"key":1,"value":{"_1":2}}]]'],
  ),
  // Whether a vector writes its items' sizes depends on their type.
  ...[
    ['boolean', 'bool', 'true', 'true'],
    ['tinyint', 'int8', '1', '1'],
    ['smallint', 'int16', '1', '1'],
    ['int', 'int32', '1', '1'],
    ['double', 'float64', '1', '1'],
    ['varint', 'text', '1', '"1"'],
    ['decimal', 'text', '1.0', '"1.0"'],
    ['blob', 'binary', '0x01', '"01"'],
    ['inet', 'text', "'1.2.3.4'", '"1.2.3.4"'],
    ['uuid', 'uuid', UUID, `"${UUID}"`],
    ['timeuuid', 'uuid', TIME_UUID, `"${TIME_UUID}"`],
    ['date', 'date', "'2024-01-31'", '"2024-01-31"'],
    ['time', 'time', "'01:02:03'", '"01:02:03"'],
    ['timestamp', 'timestamptz[milli]', '0', '"1970-01-01T00:00:00Z"'],
    ['duration', 'interval', '1d', '"P0M1DT0S"'],
  ].map(([type, kind, given, carried]) =>
    sample(`vector<${type}, 2>`, `list<${kind}>`, [`[${given}, ${given}]`, `[${carried},${carried}]`]),
  ),
];
