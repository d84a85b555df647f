-- Made-up delivery networks, for the nightly recipe.
CREATE TABLE legs (region text, origin text, destination text, cost numeric(8, 2));
INSERT INTO legs VALUES
    ('north', 'depot', 'hill', 4.10),
    ('north', 'depot', 'lake', 5.00),
    ('north', 'hill', 'lake', -3.25),
    ('south', 'depot', 'port', 7.50),
    ('south', 'port', 'bay', 1.20);
