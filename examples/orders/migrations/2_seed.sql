-- Only into an empty table, so that a database from version 0.1.0 keeps its stock.
INSERT INTO products (sku, name, stock)
SELECT * FROM (VALUES
    ('bean-seeds', 'Runner bean seeds', 100000),
    ('pole', 'Hazel pole', 40),
    ('twine', 'Garden twine', 3)
)
WHERE NOT EXISTS (SELECT 1 FROM products);
