-- IF NOT EXISTS, because a database from version 0.1.0 has these tables and no record of migrations.
CREATE TABLE IF NOT EXISTS products (
    sku   TEXT PRIMARY KEY,
    name  TEXT NOT NULL,
    stock INTEGER NOT NULL CHECK (stock >= 0)
);

CREATE TABLE IF NOT EXISTS orders (
    id        INTEGER PRIMARY KEY,
    sku       TEXT NOT NULL REFERENCES products,
    quantity  INTEGER NOT NULL CHECK (quantity > 0),
    confirmed BOOLEAN NOT NULL DEFAULT FALSE
);

CREATE TABLE IF NOT EXISTS outbox (
    order_id INTEGER PRIMARY KEY REFERENCES orders,
    message  TEXT NOT NULL
);
