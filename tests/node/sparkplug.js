// Encodes a JSON list of Sparkplug B payloads from stdin, or decodes those given as base64.
// Prints each as base64, with what this library itself decodes from those bytes.
const codec = require("sparkplug-payload").get("spBv1.0");
const Long = require("long");

const revive = (_, value) => (value && value.long ? Long.fromString(value.long, value.unsigned) : value);
const plain = (_, value) => (Long.isLong(value) ? { long: value.toString() } : value);

const answers = JSON.parse(require("fs").readFileSync(0), revive).map((given) => {
  const bytes = typeof given === "string" ? Buffer.from(given, "base64") : codec.encodePayload(given);
  return { bytes: Buffer.from(bytes).toString("base64"), decoded: codec.decodePayload(bytes) };
});
console.log(JSON.stringify(answers, plain));
