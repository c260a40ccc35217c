import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/target/"] },
  js.configs.recommended,
  { files: ["labcli/src/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["labcli/tests/**"],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
];
