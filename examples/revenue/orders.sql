-- For MariaDB or MySQL: 20,000 orders, from December 2023 to January 2025.
CREATE TABLE orders (
  id bigint PRIMARY KEY,
  customer_id int NOT NULL,
  ordered_on date NOT NULL,
  status varchar(10) NOT NULL,
  total decimal(12, 2) NOT NULL,
  KEY (ordered_on)
);

INSERT INTO orders
SELECT seq,
       1 + seq * 7 % 500,
       DATE '2023-12-01' + INTERVAL (seq % 427) DAY,
       IF(seq % 19 = 0, 'cancelled', 'paid'),
       (500 + seq * 7919 % 50000) / 100
FROM JSON_TABLE(CONCAT('[', REPEAT('0,', 19999), '0]'), '$[*]' COLUMNS (seq FOR ORDINALITY)) AS numbers;
