import typescript from "typescript-eslint";

export default [...typescript.configs.strict, { rules: { "@typescript-eslint/explicit-function-return-type": "error" } }];
