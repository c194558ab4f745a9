exports.squares = require("ndgrad").formulaLoss({ name: "Squares", kind: "distance", value: (r) => r.square() });
