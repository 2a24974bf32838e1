import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { extname } from "node:path";
import { pathToFileURL } from "node:url";

const PAGE = new URL("page/", import.meta.url);

const TYPES: Readonly<Record<string, string>> = {
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
};

/** The name that the page imports, and the file of the npm package that has it. */
const LIBRARIES = {
  preact: "preact",
  "preact/hooks": "preact/hooks",
  "preact/jsx-runtime": "preact/jsx-runtime",
  uplot: "uplot/dist/uPlot.esm.js",
};

const IMPORT_MAP = JSON.stringify({
  imports: Object.fromEntries(Object.keys(LIBRARIES).map((name) => [name, `/lib/${name}.js`])),
});

const DOCUMENT = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>airslice console</title>
<link rel="icon" href="/page/icon.svg">
<link rel="stylesheet" href="/lib/uplot.css">
<link rel="stylesheet" href="/page/base.css">
<link rel="stylesheet" href="/page/panels.css">
<script type="importmap">${IMPORT_MAP}</script>
<script type="module" src="/page/app.js"></script>
<body><noscript>The console needs JavaScript.</noscript></body>
</html>
`;

export const CONTENT_SECURITY_POLICY: string = [
  "default-src 'none'",
  `script-src 'self' 'sha256-${createHash("sha256").update(IMPORT_MAP).digest("base64")}'`,
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

function packageFile(name: string): URL {
  return pathToFileURL(createRequire(import.meta.url).resolve(name));
}

const FILES = new Map<string, URL>([
  ["/lib/uplot.css", packageFile("uplot/dist/uPlot.min.css")],
  ...Object.entries(LIBRARIES).map(([name, file]) => [`/lib/${name}.js`, packageFile(file)] as const),
  ...readdirSync(PAGE).map((name) => [`/page/${name}`, new URL(name, PAGE)] as const),
]);

export function findAsset(path: string): { type: string; content: string } | undefined {
  if (path === "/") return { type: "text/html", content: DOCUMENT };
  const file = FILES.get(path);
  const type = file && TYPES[extname(file.pathname)];
  return file && type ? { type, content: readFileSync(file, "utf8") } : undefined;
}
