// node solve.js HOST:PORT STUDY.toml OUT_DIR

import { readFileSync } from "node:fs";

import { Client } from "./client.js";

const [address, studyFile, out] = process.argv.slice(2);
if (!out) {
  console.error("usage: node solve.js HOST:PORT STUDY.toml OUT_DIR");
  process.exit(2);
}
const { CORRIDORS_TOKEN: token, CORRIDORS_TLS_CA: caFile } = process.env;
const client = new Client(address, { token, ca: caFile && readFileSync(caFile) });
try {
  const name = await client.solve(await client.upload(studyFile));
  const result = await client.wait(name, ({ state, progress }) => {
    console.error(progress?.stage || state, progress?.value ?? "");
  });
  await client.download(result, out);
  console.log(result.words.join("\n"));
} catch (error) {
  console.error(`error: ${error.details ?? error.message}`);
  process.exitCode = 1;
} finally {
  client.close();
}
