test("the whole job", () => require("./job.js")(require), 120_000);
