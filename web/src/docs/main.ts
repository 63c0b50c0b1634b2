import SwaggerUI from "swagger-ui-dist/swagger-ui-bundle.js";
import "swagger-ui-dist/swagger-ui.css";
import "./docs.css";

const reply = await fetch("api/v1/openapi.json").catch(() => null);
if (reply?.ok) {
  SwaggerUI({
    dom_id: "#routes",
    spec: await reply.json(),
    validatorUrl: null, // the default is a service on the internet
    deepLinking: true,
    syntaxHighlight: { theme: "tomorrow-night" },
    // Its own is a link inside a button, which a screen reader cannot reach.
    plugins: [() => ({ components: { DeepLink: ({ text }: { text: string }) => text } })],
  });
} else {
  const explanation = reply?.status === 401 ? "signed-out" : "unreachable";
  document.getElementById(explanation)?.removeAttribute("hidden");
}
