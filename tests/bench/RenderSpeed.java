import java.io.StringReader;
import java.io.StringWriter;
import java.lang.management.ManagementFactory;
import java.util.Map;
import org.apache.velocity.Template;
import org.apache.velocity.runtime.RuntimeInstance;

/** Given a template and a body, prints the microseconds for a warm render, then what it renders. */
public final class RenderSpeed {
    public static void main(String[] args) throws Exception {
        RuntimeInstance engine = Oracle.engine();
        Template template = new Template();
        template.setName("template");
        template.setRuntimeServices(engine);
        template.setData(engine.parse(new StringReader(args[0]), "template"));
        template.initDocument();
        Map<String, Object> item = Map.of("body", args[1]);
        var clock = ManagementFactory.getThreadMXBean();
        double best = Double.MAX_VALUE;
        String text = "";
        for (int round = 0; round < 40; round++) {
            long started = clock.getCurrentThreadCpuTime();
            for (int count = 0; count < 2500; count++) {
                StringWriter out = new StringWriter();
                template.merge(Oracle.variables(item), out);
                text = out.toString();
            }
            best = Math.min(best, (clock.getCurrentThreadCpuTime() - started) / 2500e3);
        }
        System.out.print(best + "\n" + text);
    }
}
