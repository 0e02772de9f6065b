// Reads a JSON list on standard input. Encodes each object to hex, and decodes each hex text.
const codec = require("sparkplug-payload").get("spBv1.0");

const convert = (item) =>
  typeof item === "string"
    ? codec.decodePayload(Buffer.from(item, "hex"))
    : Buffer.from(codec.encodePayload(item)).toString("hex");

console.log(JSON.stringify(JSON.parse(require("fs").readFileSync(0, "utf8")).map(convert)));
