import { grantsTrigger } from '../../../src/connectors/mysql/target/triggers';

test.each([
  [true, 'GRANT ALL PRIVILEGES ON *.*'],
  [true, 'GRANT SELECT, TRIGGER, CREATE ROLE ON *.*'],
  [true, 'GRANT SELECT, TRIGGER ON `my\\_shop`.*'],
  [true, 'GRANT TRIGGER ON `my%`.*'],
  [true, 'GRANT SELECT (`a`, `b`), TRIGGER ON `my_shop`.`orders`'],
  [false, 'GRANT SELECT, INSERT ON `my_shop`.*'],
  [false, 'GRANT TRIGGER ON `my_shop`.`items`'],
  [false, 'GRANT TRIGGER ON `my.shop`.*'],
  [false, 'GRANT SELECT (`a, TRIGGER, b`) ON `my_shop`.`orders`'],
  [false, 'GRANT TRIGGER ON *.*; REVOKE TRIGGER ON `my_shop`.*'],
  [false, 'GRANT TRIGGER ON `my%`.*; GRANT SELECT ON `my_shop`.*'],
])('whether the user surely sees the triggers of my_shop.orders is %s after %s', (expected, grants) => {
  const lines = grants.split('; ').map((line) => `${line} TO \`loader\`@\`%\``);
  expect(grantsTrigger(lines, { schema: 'my_shop', name: 'orders' })).toBe(expected);
});
