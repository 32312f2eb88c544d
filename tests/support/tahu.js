// Eclipse Tahu's Sparkplug codec, a line at a time: hex in and JSON out, or JSON in and hex out.
const { encodePayload, decodePayload } = require("sparkplug-payload").get("spBv1.0");

const plain = (_, value) => (value && value.toNumber ? value.toNumber() : value);

require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const result = line.startsWith("{")
    ? Buffer.from(encodePayload(JSON.parse(line))).toString("hex")
    : decodePayload(Buffer.from(line, "hex"));
  console.log(JSON.stringify(result, plain));
});
