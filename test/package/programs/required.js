require("./job.js")(require).then(() => console.log("done"));
