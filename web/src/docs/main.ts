import SwaggerUI from "swagger-ui-dist/swagger-ui-bundle.js";
import "swagger-ui-dist/swagger-ui.css";
import "./docs.css";

const reply = await fetch("api/v1/openapi.json").catch(() => null);
if (reply?.ok) {
  // The default validator is a service on the internet.
  SwaggerUI({ dom_id: "#routes", spec: await reply.json(), validatorUrl: null, deepLinking: true });
} else {
  const explanation = reply?.status === 401 ? "signed-out" : "unreachable";
  document.getElementById(explanation)?.removeAttribute("hidden");
}
