import { defineConfig } from "vite";

export default defineConfig({
  base: "./",
  build: {
    outDir: "../server/cagelink/static",
    emptyOutDir: true,
    rolldownOptions: { input: ["index.html", "docs.html"] },
    chunkSizeWarningLimit: 2000, // Swagger UI, which only docs.html loads
  },
});
